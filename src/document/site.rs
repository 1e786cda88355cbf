//! Where in a TOML, JSON or YAML file something was declared. The line is looked up only for an error.

use jsonc_parser::ast;
use jsonc_parser::common::Ranged;

use super::{ManifestSyntax, TextFile, yaml};
use crate::model::Error;
use crate::model::error::Location;

#[derive(Debug, Clone, Default)]
pub struct Site {
    file: TextFile,
    keys: Vec<String>,
}

impl Site {
    pub fn of(file: &TextFile) -> Self {
        Self {
            file: file.clone(),
            keys: Vec::new(),
        }
    }

    /// A key, or an array index, below this site. One that is absent points at its parent.
    pub fn key(&self, key: impl ToString) -> Self {
        let mut site = self.clone();
        site.keys.push(key.to_string());
        site
    }

    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::new(message).at(self.location())
    }

    /// An error at the value and not at its key, in the form that [`TextFile::toml`] gives one.
    pub fn toml_value_error(&self, message: impl std::fmt::Display) -> Error {
        let (_, value) = self.in_toml();
        self.file.toml_error(value, message)
    }

    pub fn location(&self) -> Location {
        self.file.locate(match ManifestSyntax::of(&self.file.name) {
            ManifestSyntax::Toml => self.in_toml().0,
            ManifestSyntax::Json => self.in_json(),
            ManifestSyntax::Yaml => yaml::offset_of(&self.file, &self.keys),
        })
    }

    /// The offsets of the key and of its value.
    fn in_toml(&self) -> (usize, usize) {
        let Ok(document) = toml_edit::Document::parse(&*self.file.text) else {
            return (0, 0);
        };
        let (mut item, mut offset) = (document.as_item(), 0);
        for key in &self.keys {
            let Some(next) = item
                .get(key)
                .or_else(|| item.get(key.parse::<usize>().ok()?))
            else {
                break;
            };
            let named = item
                .as_table_like()
                .and_then(|table| table.key(key)?.span());
            offset = named
                .or_else(|| next.span())
                .map_or(offset, |span| span.start);
            item = next;
        }
        (offset, item.span().map_or(offset, |span| span.start))
    }

    fn in_json(&self) -> usize {
        let Some(root) =
            jsonc_parser::parse_to_ast(&self.file.text, &Default::default(), &Default::default())
                .ok()
                .and_then(|parsed| parsed.value)
        else {
            return 0;
        };
        let (mut value, mut offset) = (&root, 0);
        for key in &self.keys {
            let next = match value {
                ast::Value::Object(object) => object
                    .get(key)
                    .map(|property| (property.start(), &property.value)),
                ast::Value::Array(array) => key
                    .parse()
                    .ok()
                    .and_then(|index: usize| array.elements.get(index))
                    .map(|item| (item.start(), item)),
                _ => None,
            };
            let Some(next) = next else { break };
            (offset, value) = next;
        }
        offset
    }
}
