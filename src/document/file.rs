//! A text file. One with a byte-order mark, or in UTF-16, reads like any other and is written back
//! in its own form. So is one with stray bytes, where epm need not understand it.

use std::sync::Arc;

use camino::Utf8Path;
use serde::de::DeserializeOwned;

use super::{Syntax, cause, stray};
use crate::model::error::{Location, nearest};
use crate::model::{Error, Result, WithContext, limits};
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
    /// Whether `text` holds stand-ins for bytes that are not UTF-8.
    keeps_stray_bytes: bool,
}

impl TextFile {
    pub fn new(name: &str, text: &str) -> Self {
        Self {
            name: name.into(),
            text: text.into(),
            encoding: Encoding::Utf8,
            keeps_stray_bytes: false,
        }
    }

    /// `None` if there is no such file.
    pub fn read(path: &Utf8Path, name: &str) -> Result<Option<Self>> {
        let bytes = fs::read_at_most(path, limits::TEXT_BYTES + 1)?;
        bytes.map(|bytes| Self::decode(name, &bytes)).transpose()
    }

    /// Like `read`, for a text that epm need not understand.
    pub fn read_any(path: &Utf8Path, name: &str) -> Result<Option<Self>> {
        let bytes = fs::read_at_most(path, limits::TEXT_BYTES + 1)?;
        bytes
            .map(|bytes| Self::decode_any(name, &bytes))
            .transpose()
    }

    /// A text that epm must understand, so that a stray byte is an error.
    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self> {
        let (encoding, body) = split_encoding(name, bytes)?;
        let text = match (encoding, str::from_utf8(body)) {
            (Encoding::Utf16 { big_endian }, _) => from_utf16(name, body, big_endian)?,
            (_, Ok(text)) if !text.contains('\0') => text.to_owned(),
            (_, Ok(text)) => {
                let nul = text
                    .find('\0')
                    .expect("the arm above takes a text with none");
                return Err(Self::new(name, text)
                    .error_at(nul, format!("`{name}` holds a NUL byte"))
                    .hint("delete it"));
            }
            (_, Err(error)) => {
                let message = format!("`{name}` is not UTF-8; it may be in a legacy code page");
                return Err(Self::new(name, &String::from_utf8_lossy(body))
                    .error_at(error.valid_up_to(), message)
                    .hint(SAVE_AS_UTF8));
            }
        };
        Ok(Self {
            encoding,
            ..Self::new(name, &text)
        })
    }

    /// A text that epm need not understand. [`Self::bytes`] gives its stray bytes back.
    pub fn decode_any(name: &str, bytes: &[u8]) -> Result<Self> {
        let (encoding, body) = split_encoding(name, bytes)?;
        if let Encoding::Utf16 { .. } = encoding {
            return Self::decode(name, bytes);
        }
        let file = match str::from_utf8(body) {
            Ok(text) if !stray::is_in(text) => Self::new(name, text),
            _ => Self::new(name, &stray::decode(body)),
        };
        Ok(Self {
            encoding,
            keeps_stray_bytes: true,
            ..file
        })
    }

    /// A text as other programs read it, with U+FFFD for each stray byte; and where the first of those is.
    pub fn decode_lossily(name: &str, bytes: &[u8]) -> Result<(Self, Option<Location>)> {
        let (encoding, body) = split_encoding(name, bytes)?;
        if let Encoding::Utf16 { .. } = encoding {
            return Ok((Self::decode(name, bytes)?, None));
        }
        let text = String::from_utf8_lossy(body);
        let file = Self {
            encoding,
            ..Self::new(name, &text.replace('\0', "\u{fffd}"))
        };
        let invalid = str::from_utf8(body).err().map(|error| error.valid_up_to());
        let first = [invalid, text.find('\0')].into_iter().flatten().min();
        let location = first.map(|offset| file.locate(offset));
        Ok((file, location))
    }

    /// The file as the editor of `syntax` needs it. Blocks go into any bytes, and keys only into what epm understands.
    pub fn for_syntax(&self, syntax: Syntax) -> Result<Self> {
        if syntax.0.allows_stray_bytes {
            return Self::decode_any(&self.name, &self.bytes());
        }
        if stray::is_in(&self.text) || self.text.contains('\0') {
            // The error quotes no line, since people keep tokens in such files.
            return Self::decode(&self.name, &self.bytes()).map_err(Error::without_excerpt);
        }
        Ok(Self {
            keeps_stray_bytes: false,
            ..self.clone()
        })
    }

    /// The bytes of this file with an edited text, unless epm could not read them back.
    pub fn edited(&self, text: &str) -> Result<Vec<u8>> {
        if matches!(self.encoding, Encoding::Utf16 { .. })
            && stray::is_in(text)
            && !stray::is_in(&self.text)
        {
            return Err(refusal(
                &self.name,
                "is UTF-16, which cannot hold a block that is not UTF-8",
            )
            .hint("save the block's source as UTF-8"));
        }
        let bytes = self.encode(text);
        split_encoding(&self.name, &bytes).context(|| {
            format!(
                "cannot edit {}, since epm could not read the result",
                self.name
            )
        })?;
        Ok(bytes)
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
        self.encode(&self.text)
    }

    fn encode(&self, text: &str) -> Vec<u8> {
        let body = || {
            if self.keeps_stray_bytes {
                stray::encode(text)
            } else {
                text.as_bytes().to_vec()
            }
        };
        match self.encoding {
            Encoding::Utf8 => body(),
            Encoding::Utf8Bom => ["\u{feff}".as_bytes(), &body()].concat(),
            Encoding::Utf16 { big_endian } => {
                let unit = if big_endian {
                    u16::to_be_bytes
                } else {
                    u16::to_le_bytes
                };
                std::iter::once(0xfeff)
                    .chain(text.encode_utf16())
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
            column: stray::shown(start).chars().count() + 1,
            excerpt: stray::shown(&[start, after.lines().next().unwrap_or_default()].concat()),
        }
    }

    pub fn error_at(&self, offset: usize, message: impl std::fmt::Display) -> Error {
        Error::new(message).at(self.locate(offset))
    }

    /// An error of a parser. It has a hint if the cause is one that a person could miss.
    pub fn syntax_error(&self, offset: usize, message: impl std::fmt::Display) -> Error {
        let location = self.locate(offset);
        if let Some(start) = cause::merge_conflict(&self.text, offset) {
            return self
                .error_at(
                    start,
                    format!("`{}` holds the markers of a git merge conflict", self.name),
                )
                .hint("keep the lines that you want, and delete the markers");
        }
        let hint = cause::hint(&self.text, &location.excerpt);
        let error = Error::new(message).at(location);
        match hint {
            Some(hint) => error.hint(hint),
            None => error,
        }
    }

    pub(super) fn toml_error(&self, offset: usize, message: impl std::fmt::Display) -> Error {
        self.syntax_error(offset, message)
            .hint(format!("correct `{}` at that line", self.name))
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
            let offset = error.span().map_or(0, |span| span.start);
            let message = error.message().trim();
            let Some(unknown) = message.strip_prefix("unknown field ") else {
                return clean.toml_error(offset, message);
            };
            let mut words = unknown.split('`').skip(1).step_by(2);
            let key = words.next().unwrap_or_default();
            clean
                .syntax_error(offset, format!("unknown key `{key}`"))
                .hint(match nearest(key, words.clone()) {
                    Some(known) => format!("did you mean `{known}`?"),
                    None => format!("the keys here are {}", crate::model::error::listed(words)),
                })
        })
    }
}

const SAVE_AS_UTF8: &str = "save the file as UTF-8";

/// An error about a file as a whole. Its location lets the file fail only its own package.
fn refusal(name: &str, why: &str) -> Error {
    TextFile::new(name, "").error_at(0, format!("`{name}` {why}"))
}

/// The encoding that the byte-order mark names, and the bytes after the mark. It refuses what is no text that epm can edit.
fn split_encoding<'a>(name: &str, bytes: &'a [u8]) -> Result<(Encoding, &'a [u8])> {
    if bytes.len() as u64 > limits::TEXT_BYTES {
        return Err(limits::exceeded(format!("`{name}`"), limits::TEXT_BYTES)
            .at(TextFile::new(name, "").locate(0)));
    }
    let refuse = |why| Err(refusal(name, why).hint(SAVE_AS_UTF8));
    let (encoding, body) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return refuse("is UTF-32"),
        [0xff, 0xfe, body @ ..] => return Ok((Encoding::Utf16 { big_endian: false }, body)),
        [0xfe, 0xff, body @ ..] => return Ok((Encoding::Utf16 { big_endian: true }, body)),
        [0xef, 0xbb, 0xbf, body @ ..] => (Encoding::Utf8Bom, body),
        body => (Encoding::Utf8, body),
    };
    // One NUL, or one in a hundred bytes, is a stray byte in a text.
    let nuls = body.iter().filter(|byte| **byte == 0).count();
    if nuls <= (body.len() / 100).max(1) {
        return Ok((encoding, body));
    }
    // In UTF-16, each ASCII character has a NUL on the same side.
    let even_nuls = body.iter().step_by(2).filter(|byte| **byte == 0).count();
    if even_nuls == 0 || even_nuls == nuls {
        refuse("seems to be UTF-16 with no byte-order mark")
    } else {
        refuse("holds NUL bytes: it is binary, or in part UTF-16 with no byte-order mark")
    }
}

fn from_utf16(name: &str, body: &[u8], big_endian: bool) -> Result<String> {
    let (pairs, odd) = body.as_chunks::<2>();
    let unit = if big_endian {
        u16::from_be_bytes
    } else {
        u16::from_le_bytes
    };
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    match String::from_utf16(&units) {
        Ok(text) if odd.is_empty() => Ok(text),
        _ => Err(refusal(name, "starts as UTF-16, but is cut short or damaged").hint(SAVE_AS_UTF8)),
    }
}
