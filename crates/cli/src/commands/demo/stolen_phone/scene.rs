//! One step of the story, in words for a terminal or a page.

use crate::commands::demo::narrator::Narrator;
use crate::failure::Outcome;

#[derive(Clone)]
pub(super) struct Scene {
    pub(super) heading: &'static str,
    pub(super) summary: String,
    /// What each party does or learns.
    pub(super) parts: Vec<(&'static str, String)>,
}

impl Scene {
    pub(super) fn new(heading: &'static str, summary: impl Into<String>) -> Self {
        Self { heading, summary: summary.into(), parts: Vec::new() }
    }

    pub(super) fn party(mut self, party: &'static str, text: impl Into<String>) -> Self {
        self.parts.push((party, text.into()));
        self
    }

    pub(super) fn tell(&self, narrator: &mut Narrator) -> Outcome {
        narrator.step(self.heading)?;
        narrator.say(&self.summary)?;
        self.parts.iter().try_for_each(|(party, text)| narrator.party(party, text))
    }
}
