//! A value of a manifest, whatever its syntax, that knows where it stands. What is absent or of
//! another type reads as nothing.

use serde_json::{Map, Value};

use crate::document::{self, ManifestSyntax, Site, Syntax, TextFile, yaml};
use crate::model::{Error, Result, TreePath};

/// A parsed manifest, from which [`Node`]s borrow.
pub struct Manifest {
    value: Value,
    site: Site,
}

impl Manifest {
    pub fn parse(file: &TextFile) -> Result<Self> {
        let file = file.with_text(&file.lf());
        let value = match ManifestSyntax::of(&file.name) {
            ManifestSyntax::Toml => file.toml()?,
            ManifestSyntax::Json => document::parse_data(Syntax::JSON, &file.text)
                .map_err(|error| file.syntax_error(error.offset, error))?,
            ManifestSyntax::Yaml => yaml::read(&file)?,
        };
        Ok(Self {
            value,
            site: Site::of(&file),
        })
    }

    /// For a file whose name does not say that it is YAML.
    pub fn parse_yaml(file: &TextFile) -> Result<Self> {
        let file = file.with_text(&file.lf());
        Ok(Self {
            value: yaml::read(&file)?,
            site: Site::of(&file),
        })
    }

    /// Like `parse`, but takes YAML whose only fault is values that lack their quotes.
    pub fn parse_leniently(file: &TextFile) -> Result<Self> {
        let parsed = Self::parse(file);
        if parsed.is_err()
            && ManifestSyntax::of(&file.name) == ManifestSyntax::Yaml
            && let Some(mended) = yaml::mended(file)
        {
            return Self::parse(&mended);
        }
        parsed
    }

    #[cfg(test)]
    pub fn from_text(name: &str, text: &str) -> Self {
        Self::parse_leniently(&TextFile::new(name, text)).unwrap()
    }

    pub fn root(&self) -> Node<'_> {
        Node {
            value: &self.value,
            site: self.site.clone(),
        }
    }
}

#[derive(Clone)]
pub struct Node<'a> {
    pub value: &'a Value,
    pub site: Site,
}

/// A scalar as text.
pub fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

impl<'a> Node<'a> {
    pub fn get(&self, key: &str) -> Self {
        Self {
            value: &self.value[key],
            site: self.site.key(key),
        }
    }

    /// The first of several spellings of a key that is there, or else the first of them.
    pub fn any(&self, keys: &[&str]) -> Self {
        let present = keys.iter().find(|key| self.value.get(**key).is_some());
        self.get(present.unwrap_or(&keys[0]))
    }

    /// The value at `key` if this is an object, or else this value, which is then short for it.
    pub fn field_or_self(&self, key: &str) -> Self {
        if self.value.is_object() {
            self.get(key)
        } else {
            self.clone()
        }
    }

    pub fn exists(&self) -> bool {
        !self.value.is_null()
    }

    pub fn text(&self) -> Option<String> {
        text(self.value)
    }

    /// `true` or `false`, with or without quotes.
    pub fn flag(&self) -> Option<bool> {
        self.text()?.parse().ok()
    }

    /// A list's items, or the one value that stands for it.
    pub fn items(&self) -> Vec<Self> {
        match self.value {
            Value::Null => Vec::new(),
            Value::Array(items) => items
                .iter()
                .enumerate()
                .map(|(index, value)| Self {
                    value,
                    site: self.site.key(index),
                })
                .collect(),
            _ => vec![self.clone()],
        }
    }

    pub fn texts(&self) -> Vec<String> {
        self.items().iter().filter_map(Self::text).collect()
    }

    /// An object's keys and values.
    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        self.value
            .as_object()
            .into_iter()
            .flat_map(Map::iter)
            .map(|(key, _)| (key.as_str(), self.get(key)))
            .collect()
    }

    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        self.site.error(message).hint("tell the package's author")
    }

    /// The text at `key`, which must be there.
    pub fn required(&self, key: &str) -> Result<String> {
        self.get(key).text().ok_or_else(|| {
            self.get(key)
                .error(format!("`{key}` is missing, or is not text"))
        })
    }

    /// This text as a path from `folder`, which cannot leave the package.
    pub fn path(&self, folder: &TreePath) -> Result<TreePath> {
        let text = self
            .text()
            .ok_or_else(|| self.error("a path is missing here"))?;
        folder.join(&text).map_err(|why| self.error(why))
    }

    /// Like `path`, for a key that may be absent.
    pub fn optional_path(&self, folder: &TreePath) -> Result<Option<TreePath>> {
        if !self.exists() {
            return Ok(None);
        }
        self.path(folder).map(Some)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_value_stands_for_a_list() {
        let manifest = Manifest::from_text("a.json", r#"{"os": "linux"}"#);
        assert_eq!(manifest.root().get("os").texts(), ["linux"]);
    }

    #[test]
    fn yaml_that_lacks_quotes_is_read_only_leniently() {
        let text = "name: @scope/x\n";
        assert!(Manifest::parse(&TextFile::new("a.yml", text)).is_err());
        assert_eq!(
            Manifest::from_text("a.yml", text).root().value["name"],
            "@scope/x"
        );
    }

    #[test]
    fn a_site_knows_its_line_in_each_syntax() {
        for (name, text) in [
            ("a.json", "{\"a\": 1,\n\"b\": 2}"),
            ("a.TOML", "a = 1\nb = 2\n"),
            ("a.yml", "a: 1\nb: 2\n"),
        ] {
            let manifest = Manifest::from_text(name, text);
            assert_eq!(manifest.root().get("b").site.location().line, 2, "{name}");
        }
    }

    #[test]
    fn a_path_cannot_leave_the_package() {
        let manifest = Manifest::from_text("a.yml", "p: ../x");
        assert!(manifest.root().get("p").path(&TreePath::default()).is_err());
    }
}
