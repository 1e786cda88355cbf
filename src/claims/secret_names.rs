//! How a template sees `[secrets]`: each by its own name, and as `secrets.NAME`. What it looks up is
//! noted, so that only a template that reads a secret is treated as made from one.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::{Arc, Mutex};

use minijinja::Value;
use minijinja::value::Object;
use serde::{Deserialize, Serialize};

use crate::project::Vars;
use crate::sys::locked;

/// The values, or stand-ins for them, by name. They go through a pipe to the process that renders.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct OfferedSecrets(pub BTreeMap<String, String>);

/// What the next template is offered, and what the last one has looked up.
#[derive(Default)]
pub(super) struct SecretAccess {
    pub offered: OfferedSecrets,
    pub read_secrets: BTreeSet<String>,
    pub read_variables: BTreeSet<String>,
}

/// A template's `secrets`.
pub(super) struct WatchedSecrets {
    offered: OfferedSecrets,
    read: Mutex<BTreeSet<String>>,
}

impl WatchedSecrets {
    pub fn new(offered: OfferedSecrets) -> Arc<Self> {
        Arc::new(Self {
            offered,
            read: Mutex::default(),
        })
    }

    pub fn read(&self) -> BTreeSet<String> {
        locked(&self.read).clone()
    }

    /// A template's names with the secrets among them. Only one of `vars` comes before a secret.
    pub fn added_to(self: &Arc<Self>, mut names: BTreeMap<String, Value>, vars: &Vars) -> Value {
        if self.offered.0.is_empty() {
            return Value::from(names);
        }
        names.retain(|name, _| vars.contains_key(name) || !self.offered.0.contains_key(name));
        names
            .entry("secrets".to_owned())
            .or_insert_with(|| Value::from_dyn_object(self.clone()));
        Value::from_object(TemplateNames {
            names,
            secrets: self.clone(),
        })
    }
}

impl fmt::Debug for WatchedSecrets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("secrets")
    }
}

impl Object for WatchedSecrets {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let (name, value) = self.offered.0.get_key_value(key.as_str()?)?;
        locked(&self.read).insert(name.clone());
        Some(Value::from(value.as_str()))
    }
}

#[derive(Debug)]
struct TemplateNames {
    names: BTreeMap<String, Value>,
    secrets: Arc<WatchedSecrets>,
}

impl Object for TemplateNames {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        self.names
            .get(key.as_str()?)
            .cloned()
            .or_else(|| self.secrets.get_value(key))
    }
}
