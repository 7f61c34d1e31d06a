//! What the `[replan]` section asks for.

#[derive(Clone, Default)]
pub(crate) struct Replanning {
    /// The steps that each plan looks ahead; `None` for all that are left.
    pub window: Option<usize>,
    /// The steps of each plan that are applied.
    pub apply: usize,
    /// The steps, in order, at whose start the model is fitted afresh.
    pub refits: Vec<usize>,
    /// Plan only the window that begins with this step.
    pub today: Option<usize>,
    /// The variant that stands in for the world.
    pub reality: Option<String>,
    /// Whether each window starts from a state corrected to the latest observations.
    pub corrects: bool,
}
