//! The passwords in `.netrc`. No error of this module quotes the file.

use camino::Utf8PathBuf;

use super::address::Login;
use crate::model::{Error, Result, limits};
use crate::sys::{Environment, fs};

#[derive(Default)]
pub struct Netrc(Vec<NetrcSection>);

struct NetrcSection {
    /// `None` for `default`.
    host: Option<Vec<u8>>,
    login: Login,
}

pub fn path(env: &Environment) -> Utf8PathBuf {
    match env.var("NETRC") {
        Some(path) if !path.is_empty() => env.cwd.join(path),
        _ => env.home.join(".netrc"),
    }
}

impl Netrc {
    /// A file that is not there holds no passwords.
    pub fn read(env: &Environment) -> Result<Self> {
        match fs::read_at_most(&path(env), limits::TEXT_BYTES + 1)? {
            None => Ok(Self::default()),
            Some(bytes) if bytes.len() as u64 > limits::TEXT_BYTES => {
                Err(limits::exceeded("the file", limits::TEXT_BYTES))
            }
            Some(bytes) => Self::parse(&bytes),
        }
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut netrc = Self::default();
        // The keyword whose value comes next, perhaps on a later line.
        let mut keyword: Option<Vec<u8>> = None;
        let mut is_in_macro = false;
        for (index, mut line) in bytes.split(|byte| *byte == b'\n').enumerate() {
            if is_in_macro {
                is_in_macro = !line.trim_ascii().is_empty();
                continue;
            }
            if line.trim_ascii_start().starts_with(b"#") {
                continue;
            }
            loop {
                line = line.trim_ascii_start();
                if line.is_empty() || (keyword.is_none() && line.starts_with(b"#")) {
                    break;
                }
                let word = take_word(&mut line).ok_or_else(|| {
                    Error::new(format!("a quote on line {} is not closed", index + 1))
                })?;
                if let Some(keyword) = keyword.take() {
                    netrc.set(&keyword, word);
                    continue;
                }
                let word = word.to_ascii_lowercase();
                match word.as_slice() {
                    b"machine" | b"login" | b"password" | b"account" => keyword = Some(word),
                    b"default" => netrc.start(None),
                    b"macdef" => {
                        is_in_macro = true;
                        break;
                    }
                    // Other programs keep words of their own here.
                    _ => {}
                }
            }
        }
        Ok(netrc)
    }

    fn start(&mut self, host: Option<Vec<u8>>) {
        self.0.push(NetrcSection {
            host,
            login: Login::default(),
        });
    }

    fn set(&mut self, keyword: &[u8], value: Vec<u8>) {
        match (keyword, self.0.last_mut()) {
            (b"machine", _) => self.start(Some(value.to_ascii_lowercase())),
            (b"login", Some(section)) => section.login.user = value,
            (b"password", Some(section)) => section.login.password = Some(value),
            _ => {}
        }
    }

    /// The first login for `host`; if the address names a `user`, the first of that user.
    pub fn machine(&self, host: &str, user: Option<&[u8]>) -> Option<&Login> {
        self.find(Some(host.to_ascii_lowercase().as_bytes()), user)
    }

    pub fn default_login(&self, user: Option<&[u8]>) -> Option<&Login> {
        self.find(None, user)
    }

    fn find(&self, host: Option<&[u8]>, user: Option<&[u8]>) -> Option<&Login> {
        self.0
            .iter()
            .filter(|section| section.host.as_deref() == host)
            .map(|section| &section.login)
            .filter(|login| !login.user.is_empty() || login.password.is_some())
            .find(|login| user.is_none_or(|user| user == login.user))
    }
}

/// Takes the word that `line` starts with. `None` if it opens a quote and does not close it.
fn take_word(line: &mut &[u8]) -> Option<Vec<u8>> {
    let Some(quoted) = line.strip_prefix(b"\"") else {
        let end = line.iter().position(u8::is_ascii_whitespace);
        let (word, rest) = line.split_at(end.unwrap_or(line.len()));
        *line = rest;
        return Some(word.to_vec());
    };
    let mut word = Vec::new();
    let mut bytes = quoted.iter();
    loop {
        match *bytes.next()? {
            b'"' => break,
            b'\\' => word.push(match *bytes.next()? {
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                other => other,
            }),
            other => word.push(other),
        }
    }
    *line = bytes.as_slice();
    Some(word)
}
