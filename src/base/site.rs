//! Where in a TOML file something was declared. The line is looked up only for an error.

use super::error::Location;
use super::{Error, TextFile};

#[derive(Debug, Clone, Default)]
pub struct Site {
    file: TextFile,
    keys: Vec<String>,
}

impl Site {
    pub fn of(file: &TextFile) -> Self {
        Self { file: file.clone(), keys: Vec::new() }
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

    pub fn location(&self) -> Location {
        let mut offset = 0;
        if let Ok(document) = toml_edit::Document::parse(&*self.file.text) {
            let mut item = document.as_item();
            for key in &self.keys {
                let index = key.parse::<usize>().ok();
                let Some(next) = item.get(key).or_else(|| item.get(index?)) else { break };
                let named = item.as_table_like().and_then(|table| table.key(key)?.span());
                offset = named.or_else(|| next.span()).map_or(offset, |span| span.start);
                item = next;
            }
        }
        self.file.locate(offset)
    }
}
