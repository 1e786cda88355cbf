//! The values of `[secrets]` that one run of epm has. They are kept in memory alone.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use crate::model::{Error, NamedSecret, Result, Secret};
use crate::sys::locked;

#[derive(Default)]
pub struct SecretValues {
    variables: Arc<BTreeMap<String, String>>,
    /// What has come of the commands that have run.
    fetched: Mutex<BTreeMap<NamedSecret, Result<Secret>>>,
}

impl SecretValues {
    pub fn new(variables: Arc<BTreeMap<String, String>>) -> Self {
        Self {
            variables,
            fetched: Mutex::default(),
        }
    }

    /// `None` if the secret's command has not run.
    pub fn get(&self, secret: &NamedSecret) -> Option<Result<Secret>> {
        let Some(variable) = secret.variable() else {
            return locked(&self.fetched).get(secret).cloned();
        };
        Some(match self.variables.get(variable) {
            Some(value) if !value.is_empty() => Ok(Secret::new(value.as_str())),
            _ => Err(
                Error::new(format!("the secret `{}` has no value", secret.name))
                    .because(format!("the variable `{variable}` is not set"))
                    .hint(format!("set `{variable}`, then run the command again")),
            ),
        })
    }

    pub fn set(&self, secret: NamedSecret, fetched: Result<Secret>) {
        locked(&self.fetched).insert(secret, fetched);
    }

    /// What the commands have printed.
    pub fn fetched(&self) -> Vec<Secret> {
        locked(&self.fetched).values().flatten().cloned().collect()
    }
}
