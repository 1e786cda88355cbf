//! `[ask]`: values that each machine supplies, and their answers in `epm.local.toml`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::schema::ProjectFile;
use super::{LOCAL_FILE, Project, VarValue, Vars, read_local};
use crate::document::{Document, Scaffold, Site, Slot, Syntax, SyntaxError, TextFile, Value};
use crate::model::Result;

const LOCAL_STARTER: &str = "# This machine's own values. Do not commit this file.\n\n[vars]\n";

/// A value that each machine supplies.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[serde(expecting = "a table such as `{ prompt = \"Your email\" }`")]
pub struct AskedValue {
    /// The question, if not the key itself.
    pub prompt: Option<String>,
    /// What holds where there is no answer. An answer takes its type.
    pub default: Option<VarValue>,
}

impl AskedValue {
    /// What was typed, in the type of the default. The error says what an answer must be.
    pub fn read(&self, typed: &str) -> Result<VarValue, &'static str> {
        match self.default {
            None | Some(VarValue::Text(_)) => Ok(VarValue::Text(typed.to_owned())),
            Some(VarValue::Boolean(_)) => match typed.to_lowercase().as_str() {
                "true" | "yes" | "y" => Ok(VarValue::Boolean(true)),
                "false" | "no" | "n" => Ok(VarValue::Boolean(false)),
                _ => Err("true or false"),
            },
            Some(VarValue::Number(_)) => {
                let number = match typed.parse::<i64>() {
                    Ok(whole) => Some(whole.into()),
                    Err(_) => typed.parse().ok().and_then(serde_json::Number::from_f64),
                };
                number.map(VarValue::Number).ok_or("a number")
            }
        }
    }
}

/// `site` is that of the whole file.
pub(super) fn check(written: &ProjectFile, site: &Site) -> Result<()> {
    for key in written.ask.keys() {
        let site = site.key("ask").key(key);
        if key.is_empty() || key.contains('=') {
            return Err(site
                .error(format!("`{key}` cannot be answered with `--var`"))
                .hint("choose a name such as `email`"));
        }
        if written.vars.contains_key(key) {
            return Err(site
                .error(format!("`{key}` is in both `[ask]` and `[vars]`"))
                .hint("take it out of `[vars]`, and give its value as the `default`"));
        }
    }
    Ok(())
}

impl Project {
    pub(super) fn default_answers(&self) -> Vars {
        self.ask
            .iter()
            .filter_map(|(key, asked)| Some((key.clone(), asked.default.as_ref()?.to_json())))
            .collect()
    }

    /// What this machine has not answered, in the order of `epm.toml`.
    pub fn unanswered(&self) -> Vec<(String, AskedValue)> {
        let mut open = Vec::from_iter(self.ask.clone());
        open.retain(|(key, _)| !self.local_vars.contains_key(key));
        open.sort_by_cached_key(|(key, _)| self.site().key("ask").key(key).location().line);
        open
    }

    /// Puts an answer into the text of `epm.local.toml`. Every other byte of it stays.
    pub fn set_answer(&mut self, key: &str, answer: &VarValue) -> Result<()> {
        let answer = answer.to_json();
        if self.local_vars.get(key) == Some(&answer) {
            return Ok(());
        }
        let file = self
            .local_file
            .clone()
            .unwrap_or_else(|| TextFile::new(LOCAL_FILE, LOCAL_STARTER));
        let failed = |error: SyntaxError| {
            file.error_at(error.offset, format!("cannot write the answer for `{key}`"))
                .without_excerpt()
                .hint(format!("set it by hand, under `[vars]` in `{LOCAL_FILE}`"))
        };
        let mut document = Document::parse(Syntax::TOML, &file.text).map_err(failed)?;
        let slot = Slot::Key(vec!["vars".to_owned(), key.to_owned()]);
        document
            .set(&slot, &Value::data(&answer), &mut Scaffold::default())
            .map_err(failed)?;
        let edited = file.with_text(document.text());
        self.local_vars = read_local(&edited)?.vars;
        self.local_file = Some(edited);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_answer_takes_the_type_of_the_default() {
        let read = |keys: &str, typed| {
            toml::from_str::<AskedValue>(keys)
                .unwrap()
                .read(typed)
                .map(|value| value.to_json())
        };
        assert_eq!(read("", "true"), Ok(json!("true")));
        assert_eq!(read("default = '1'", "2"), Ok(json!("2")));
        assert_eq!(read("default = false", "Yes"), Ok(json!(true)));
        assert_eq!(read("default = 1", "-12"), Ok(json!(-12)));
        assert_eq!(read("default = 1.5", "2.5"), Ok(json!(2.5)));
        assert_eq!(read("default = 1", "nan"), Err("a number"));
        assert_eq!(read("default = true", ""), Err("true or false"));
    }
}
