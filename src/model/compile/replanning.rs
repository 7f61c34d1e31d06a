//! The `[replan]` section.

use super::Compiler;
use crate::error::Result;
use crate::model::calendar::End;
use crate::model::replanning::Replanning;
use crate::scenario::document::Item;

const MAX_WINDOW: usize = 100_000;

impl Compiler<'_> {
    pub(super) fn replanning(&mut self) -> Result<Replanning> {
        let Some(section) = self.document.get("replan") else {
            return Ok(Replanning { apply: 1, ..Default::default() });
        };
        section.allow(&["window", "apply", "refit", "today", "reality", "correct"])?;
        let window = section.present("window").map(|item| self.count(item, 1..=MAX_WINDOW)).transpose()?;
        let apply = section.present("apply").map(|item| self.count(item, 1..=window.unwrap_or(MAX_WINDOW)));
        let refits = section.present("refit").map_or(&[][..], Item::one_or_more).iter();
        let refits = refits
            .map(|item| self.step(item, End::First))
            .collect::<Result<std::collections::BTreeSet<_>>>()?;
        Ok(Replanning {
            window,
            apply: apply.transpose()?.unwrap_or(1),
            refits: refits.into_iter().collect(),
            today: section.present("today").map(|item| self.step(item, End::First)).transpose()?,
            reality: section.present("reality").map(Item::label).transpose()?,
            corrects: section.flag("correct")?,
        })
    }
}
