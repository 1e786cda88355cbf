//! A value before and after a step.

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Change<T> {
    pub before: T,
    pub after: T,
}

impl<T: Clone> Change<T> {
    /// A value that stays as it is.
    pub fn none(value: T) -> Self {
        Self {
            before: value.clone(),
            after: value,
        }
    }

    /// The change that takes this one back.
    pub fn reversed(&self) -> Self {
        Self {
            before: self.after.clone(),
            after: self.before.clone(),
        }
    }
}
