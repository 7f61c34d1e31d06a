//! A live line on the terminal that says how far a search or a fit has come.

use std::sync::Arc;
use std::time::Duration;

use crate::{Options, Progress};
use indicatif::{ProgressBar, ProgressStyle};

/// Drawn only when standard error is a terminal, and cleared when dropped.
pub struct Line(ProgressBar);

impl Line {
    pub fn new(message: &'static str, quiet: bool) -> Self {
        let bar =
            if quiet { ProgressBar::hidden() } else { ProgressBar::new_spinner().with_message(message) };
        if !bar.is_hidden() {
            bar.set_style(
                ProgressStyle::with_template("{elapsed:>4}  {wide_msg}")
                    .unwrap_or_else(|_| ProgressStyle::default_spinner()),
            );
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self(bar)
    }

    /// The line of a search for a plan.
    pub fn start(options: &mut Options, quiet: bool) -> Self {
        let line = Self::new("searching", quiet);
        options.progress = line.teller(describe);
        line
    }

    /// A callback that puts its argument on the line, unless that is hidden.
    pub fn teller<P: 'static>(&self, describe: fn(P) -> String) -> Option<Arc<dyn Fn(P) + Send + Sync>> {
        let bar = Some(self.0.clone()).filter(|bar| !bar.is_hidden())?;
        Some(Arc::new(move |progress| bar.set_message(describe(progress))))
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

pub(crate) fn describe(Progress { value, bound, gap, .. }: Progress) -> String {
    let [value, bound] = [value, bound]
        .map(|figure| figure.map_or_else(|| "none".to_owned(), |figure| format!("{figure:.6e}")));
    let gap = gap.map_or_else(|| "none".to_owned(), |gap| format!("{:.4}%", 100.0 * gap));
    format!("value {value}  bound {bound}  gap {gap}  (Ctrl-C keeps this plan)")
}
