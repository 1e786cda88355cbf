//! The user's age identities, and encryption in the format of the `age` program.

#![expect(
    deprecated,
    reason = "the `age` program that systems ship reads no post-quantum key yet"
)]

use age::secrecy::ExposeSecret as _;
use std::io::{Read, Write};

use age::armor::{ArmoredReader, ArmoredWriter, Format};
use age::{DecryptError, Decryptor, Encryptor, IdentityFile};
use camino::{Utf8Path, Utf8PathBuf};

use crate::claims::Decrypted;
use crate::model::{Error, Result, Secret};
use crate::sys::env::Environment;
use crate::sys::fs::{self, Flush};

const SSH_KEYS: [&str; 2] = [".ssh/id_ed25519", ".ssh/id_rsa"];

/// No file of keys is longer.
const MOST_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub struct AgeKeys {
    identities: Vec<Box<dyn age::Identity + Send + Sync>>,
    /// The public key of each identity, as `recipients` lists it.
    pub public_keys: Vec<String>,
    /// The files that the identities come from.
    pub files: Vec<Utf8PathBuf>,
    /// Why a key that is there cannot be used.
    pub problems: Vec<String>,
}

impl AgeKeys {
    /// Where epm keeps the key that it makes.
    pub fn own_file(env: &Environment) -> Utf8PathBuf {
        env.state_dir.join("age.key")
    }

    /// Those of `EPM_AGE_IDENTITY` if it is set; or else epm's own key, then the user's ssh keys.
    pub fn find(env: &Environment) -> Self {
        let mut keys = Self::default();
        let Some(given) = &env.age_identity else {
            keys.add_file(&Self::own_file(env));
            for name in SSH_KEYS {
                keys.add_file(&env.home.join(name));
            }
            return keys;
        };
        let text = given.expose_text();
        if text.to_uppercase().contains("AGE-SECRET-KEY-") || text.contains("PRIVATE KEY") {
            if let Err(why) = keys.add(format!("{}\n", text.trim()).as_bytes()) {
                keys.problems.push(format!("`EPM_AGE_IDENTITY` {why}"));
            }
            return keys;
        }
        let path = text
            .strip_prefix("~/")
            .map_or_else(|| env.cwd.join(&text), |rest| env.home.join(rest));
        if fs::is_file(&path) {
            keys.add_file(&path);
        } else {
            keys.problems
                .push("`EPM_AGE_IDENTITY` names no file".to_owned());
        }
        keys
    }

    pub(super) fn of_file(path: &Utf8Path) -> Self {
        let mut keys = Self::default();
        keys.add_file(path);
        keys
    }

    /// A new key, as `age-keygen` writes one.
    pub fn generate() -> Secret {
        let identity = age::x25519::Identity::generate();
        Secret::new(format!(
            "# public key: {}\n{}\n",
            identity.to_public(),
            identity.to_string().expose_secret()
        ))
    }

    /// Writes a new key. The caller holds the user's lock, and has seen that there is none.
    pub fn create(path: &Utf8Path) -> Result<()> {
        Ok(fs::replace_private(
            path,
            Self::generate().expose(),
            Flush::Yes,
        )?)
    }

    fn add_file(&mut self, path: &Utf8Path) {
        match fs::read_at_most(path, MOST_BYTES) {
            Ok(None) => {}
            Ok(Some(bytes)) => match self.add(&bytes) {
                Ok(()) => self.files.push(path.to_owned()),
                Err(why) => self.problems.push(format!("{path} {why}")),
            },
            Err(error) => self.problems.push(error.to_string()),
        }
    }

    /// The parsers' own errors are left out, since they may quote the key.
    fn add(&mut self, bytes: &[u8]) -> Result<(), &'static str> {
        const UNREADABLE: &str = "is no age key or ssh key that epm can use";
        if bytes.starts_with(b"-----BEGIN") {
            let identity = age::ssh::Identity::from_buffer(bytes, None).map_err(|_| UNREADABLE)?;
            if matches!(identity, age::ssh::Identity::Encrypted(_)) {
                return Err("has a passphrase, which epm does not ask for");
            }
            let recipient =
                age::ssh::Recipient::try_from(identity.clone()).map_err(|_| UNREADABLE)?;
            self.public_keys.push(recipient.to_string());
            self.identities.push(Box::new(identity));
            return Ok(());
        }
        let file = IdentityFile::from_buffer(bytes).map_err(|_| UNREADABLE)?;
        let mut public = Vec::new();
        file.write_recipients_file(&mut public)
            .map_err(|_| UNREADABLE)?;
        self.identities
            .extend(file.into_identities().map_err(|_| UNREADABLE)?);
        self.public_keys
            .extend(String::from_utf8_lossy(&public).lines().map(str::to_owned));
        Ok(())
    }

    /// Whether this machine can read what is encrypted to a recipient. An ssh key may have a comment after it.
    pub fn can_read_for(&self, recipient: &str) -> bool {
        self.public_keys.iter().any(|own| {
            recipient
                .split_whitespace()
                .take(own.split(' ').count())
                .eq(own.split(' '))
        })
    }

    /// Reads a binary or an armored file.
    pub fn decrypt(&self, bytes: &[u8]) -> Result<Decrypted> {
        let damaged = || {
            Error::new("it is not an age file, or is damaged")
                .hint("encrypt it with `epm track --encrypt` or with `age`, or take `encrypted` off its rule")
        };
        let decryptor =
            Decryptor::new_buffered(ArmoredReader::new(bytes)).map_err(|_| damaged())?;
        if decryptor.is_scrypt() {
            return Err(
                Error::new("it is encrypted with a passphrase, and epm uses only keys")
                    .hint("encrypt it to a public key, with `age --recipient`"),
            );
        }
        let mut reader = match decryptor.decrypt(
            self.identities
                .iter()
                .map(|identity| &**identity as &dyn age::Identity),
        ) {
            Ok(reader) => reader,
            Err(DecryptError::NoMatchingKeys) => return Ok(Decrypted::NoKey(self.why_none_fits())),
            Err(_) => return Err(damaged()),
        };
        let mut content = Vec::new();
        reader.read_to_end(&mut content).map_err(|_| damaged())?;
        Ok(Decrypted::Content(Secret::new(content)))
    }

    fn why_none_fits(&self) -> String {
        let why = if self.identities.is_empty() {
            "this machine has no key"
        } else {
            "no key of this machine can decrypt it"
        };
        if self.problems.is_empty() {
            why.to_owned()
        } else {
            format!("{why} ({})", self.problems.join("; "))
        }
    }
}

/// The result is armored, so that git and editors take it for the text that it is.
pub fn encrypt(content: &Secret, recipients: &[String]) -> Result<Vec<u8>> {
    let recipients = Error::gather(
        recipients
            .iter()
            .enumerate()
            .map(|(index, text)| parse_recipient(index, text)),
    )?;
    let encryptor = Encryptor::with_recipients(recipients.iter().map(|recipient| &**recipient))
        .map_err(Error::new)?;
    let mut writer =
        encryptor.wrap_output(ArmoredWriter::wrap_output(Vec::new(), Format::AsciiArmor)?)?;
    writer.write_all(content.expose())?;
    Ok(writer.finish()?.finish()?)
}

/// The error does not quote the text, which may be a private key by mistake.
fn parse_recipient(index: usize, text: &str) -> Result<Box<dyn age::Recipient>> {
    let text = text.trim();
    if let Ok(recipient) = text.parse::<age::x25519::Recipient>() {
        return Ok(Box::new(recipient));
    }
    if let Ok(recipient) = text.parse::<age::pq::Recipient>() {
        return Ok(Box::new(recipient));
    }
    if let Ok(recipient) = text.parse::<age::ssh::Recipient>() {
        return Ok(Box::new(recipient));
    }
    Err(Error::new(format!(
        "entry {} of `recipients` in `epm.toml` is no public key",
        index + 1
    ))
    .hint("write a key that starts with `age1`, `ssh-ed25519` or `ssh-rsa`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn new_keys() -> AgeKeys {
        let mut keys = AgeKeys::default();
        keys.add(
            age::x25519::Identity::generate()
                .to_string()
                .expose_secret()
                .as_bytes(),
        )
        .unwrap();
        keys
    }

    #[test]
    fn only_a_recipient_can_decrypt() {
        let (own, other) = (new_keys(), new_keys());
        let sealed = encrypt(&Secret::new("text"), &own.public_keys).unwrap();
        assert!(
            matches!(own.decrypt(&sealed), Ok(Decrypted::Content(content)) if content.expose() == b"text")
        );
        assert!(matches!(other.decrypt(&sealed), Ok(Decrypted::NoKey(_))));
    }

    #[test]
    fn a_file_that_is_cut_short_is_an_error() {
        let keys = new_keys();
        let sealed = encrypt(&Secret::new("text".repeat(100)), &keys.public_keys).unwrap();
        assert!(keys.decrypt(&sealed[..sealed.len() - 100]).is_err());
    }
}
