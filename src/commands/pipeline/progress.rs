//! What one round of a sync hands to the next.

use std::collections::{BTreeMap, BTreeSet};

use crate::claims::Answer;
use crate::model::Name;
use crate::plan::Plan;
use crate::state::Action;

/// What the rounds of one sync have brought so far.
#[derive(Default)]
pub struct Progress {
    /// Only a run that will keep the answers asks for them.
    pub is_sync: bool,
    /// The user has said no, and is not asked again.
    pub was_declined: bool,
    /// By package, then by key.
    pub answers: BTreeMap<Name, BTreeMap<String, Answer>>,
    /// The packages that an earlier round has brought in line.
    pub done: BTreeSet<Name>,
    pub is_later_round: bool,
}

impl Progress {
    pub fn planning(&self) -> Planning {
        Planning::Round {
            assumes_consent: !self.was_declined,
        }
    }

    pub fn end_round(&mut self, round: &Plan, answers: Vec<(Name, String, String)>) {
        self.is_later_round = true;
        for (name, key, answer) in answers {
            self.answers
                .entry(name)
                .or_default()
                .insert(key, Answer::Given(answer));
        }
        let noted = round
            .steps()
            .filter(|step| matches!(step.action, Action::Note { .. }));
        self.done
            .extend(noted.flat_map(|step| step.package.clone()));
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Planning {
    /// All that a sync would do, if the user agreed to it.
    Whole,
    /// What can be applied now.
    Round { assumes_consent: bool },
}
