//! A text file. One with a byte-order mark, or in UTF-16, reads like any other and is written back
//! in its own form.

use std::sync::Arc;

use camino::Utf8Path;
use serde::de::DeserializeOwned;

use crate::model::error::{Location, nearest};
use crate::model::{Error, Result, limits};
use crate::sys::fs;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
enum Encoding {
    #[default]
    Utf8,
    Utf8Bom,
    Utf16 {
        big_endian: bool,
    },
}

#[derive(Debug, Clone, Default)]
pub struct TextFile {
    /// What messages call the file.
    pub name: Arc<str>,
    /// With its line ends as they are.
    pub text: Arc<str>,
    encoding: Encoding,
}

impl TextFile {
    pub fn new(name: &str, text: &str) -> Self {
        Self {
            name: name.into(),
            text: text.into(),
            encoding: Encoding::Utf8,
        }
    }

    /// `None` if there is no such file.
    pub fn read(path: &Utf8Path, name: &str) -> Result<Option<Self>> {
        let bytes = fs::read_at_most(path, limits::TEXT_BYTES + 1)?;
        bytes.map(|bytes| Self::decode(name, &bytes)).transpose()
    }

    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self> {
        if bytes.len() as u64 > limits::TEXT_BYTES {
            return Err(limits::exceeded(format!("`{name}`"), limits::TEXT_BYTES));
        }
        let refuse =
            |why: &str| Error::new(format!("`{name}` {why}")).hint("save the file as UTF-8");
        let (encoding, body) = match bytes {
            [0xef, 0xbb, 0xbf, body @ ..] => (Encoding::Utf8Bom, body),
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(refuse("is UTF-32")),
            [0xff, 0xfe, body @ ..] => (Encoding::Utf16 { big_endian: false }, body),
            [0xfe, 0xff, body @ ..] => (Encoding::Utf16 { big_endian: true }, body),
            body => (Encoding::Utf8, body),
        };
        let text = if let Encoding::Utf16 { big_endian } = encoding {
            let (pairs, odd) = body.as_chunks::<2>();
            let unit = if big_endian {
                u16::from_be_bytes
            } else {
                u16::from_le_bytes
            };
            let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
            match String::from_utf16(&units) {
                Ok(text) if odd.is_empty() => text,
                _ => return Err(refuse("starts as UTF-16, but is cut short or damaged")),
            }
        } else if body.contains(&0) {
            return Err(refuse(
                "holds NUL bytes: it is binary, or UTF-16 with no byte-order mark",
            ));
        } else {
            String::from_utf8(body.to_vec()).map_err(|error| {
                let at = Self::new(name, &String::from_utf8_lossy(body))
                    .locate(error.utf8_error().valid_up_to());
                refuse("is not UTF-8; it may be in a legacy code page").at(at)
            })?
        };
        Ok(Self {
            name: name.into(),
            text: text.into(),
            encoding,
        })
    }

    /// The same file, in the same encoding, with another text.
    pub fn with_text(&self, text: &str) -> Self {
        Self {
            text: text.into(),
            ..self.clone()
        }
    }

    /// The text with LF line ends.
    pub fn lf(&self) -> String {
        self.text.replace("\r\n", "\n")
    }

    /// The text in the encoding that it was read in.
    pub fn bytes(&self) -> Vec<u8> {
        match self.encoding {
            Encoding::Utf8 => self.text.as_bytes().to_vec(),
            Encoding::Utf8Bom => ["\u{feff}", &self.text].concat().into_bytes(),
            Encoding::Utf16 { big_endian } => {
                let unit = if big_endian {
                    u16::to_be_bytes
                } else {
                    u16::to_le_bytes
                };
                std::iter::once(0xfeff)
                    .chain(self.text.encode_utf16())
                    .flat_map(unit)
                    .collect()
            }
        }
    }

    /// The line and column of a byte offset.
    pub fn locate(&self, offset: usize) -> Location {
        let (before, after) = self.text.split_at(self.text.floor_char_boundary(offset));
        let start = before.rsplit_once('\n').map_or(before, |(_, start)| start);
        Location {
            file: self.name.to_string(),
            line: before.matches('\n').count() + 1,
            column: start.chars().count() + 1,
            excerpt: [start, after.lines().next().unwrap_or_default()].concat(),
        }
    }

    pub fn error_at(&self, offset: usize, message: impl std::fmt::Display) -> Error {
        Error::new(message).at(self.locate(offset))
    }

    /// Reads the text as TOML. The error for an unknown key suggests the nearest known one.
    pub fn toml<T: DeserializeOwned>(&self) -> Result<T> {
        // A multi-line string must mean the same in a file saved with CRLF.
        let clean = if self.text.contains('\r') {
            self.with_text(&self.lf())
        } else {
            self.clone()
        };
        toml::from_str(&clean.text).map_err(|error| {
            let located = |message: String| {
                clean.error_at(error.span().map_or(0, |span| span.start), message)
            };
            let message = error.message().trim();
            let Some(unknown) = message.strip_prefix("unknown field ") else {
                return located(message.to_owned())
                    .hint(format!("correct `{}` at that line", self.name));
            };
            let mut words = unknown.split('`').skip(1).step_by(2);
            let key = words.next().unwrap_or_default();
            located(format!("unknown key `{key}`")).hint(match nearest(key, words.clone()) {
                Some(known) => format!("did you mean `{known}`?"),
                None => format!("the keys here are {}", crate::model::error::listed(words)),
            })
        })
    }
}
