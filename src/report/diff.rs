//! Unified diffs.

use std::time::Duration;

use crate::document::{Syntax, Value, references};
use crate::model::{FileKind, FileState, Result};

/// Gives a file's bytes, or `None` for a file that is too large to be read. It fails if they cannot be had.
pub type ReadBytes<'a> = &'a (dyn Fn(&FileState) -> Result<Option<Vec<u8>>> + Sync);

pub const PRIVATE: &str = "(private: the content is not shown)\n";
const TOO_LARGE: &str = "(too large to show)\n";
/// Nobody reviews more of one file than this.
const MOST_BYTES: usize = 2 << 20;

pub fn of_files(
    path: &str,
    old: Option<&FileState>,
    new: Option<&FileState>,
    is_private: bool,
    read: ReadBytes,
) -> String {
    let mut diff = heading(path, old, new);
    if let (Some(old), Some(new)) = (old, new) {
        let (old_mode, new_mode) = (mode(old, new), mode(new, old));
        if old_mode != new_mode {
            diff += &format!("(mode {old_mode} -> {new_mode})\n");
        }
        if old.entry.content.hash == new.entry.content.hash {
            return diff;
        }
    }
    if is_private || old.into_iter().chain(new).any(FileState::is_secret) {
        return diff + PRIVATE;
    }
    match hunks_of_files(old, new, read) {
        Ok(hunks) => diff + &hunks,
        Err(why_not) => diff + why_not,
    }
}

/// Reads as `read` does, but hides what stands in a file of settings where epm has `written` a reference.
pub fn hiding<'a>(
    path: &str,
    written: Vec<&'a FileState>,
    read: ReadBytes<'a>,
) -> impl Fn(&FileState) -> Result<Option<Vec<u8>>> + Sync + use<'a> {
    let is_settings = Syntax::of(path).is_some() || Syntax::unsupported(path).is_some();
    move |state| {
        let Some(bytes) = read(state)? else {
            return Ok(None);
        };
        if !is_settings
            || written
                .iter()
                .any(|own| own.entry.content.hash == state.entry.content.hash)
        {
            return Ok(Some(bytes));
        }
        let mut text = match String::from_utf8(bytes) {
            Ok(text) => text,
            Err(binary) => return Ok(Some(binary.into_bytes())),
        };
        for own in written.iter().filter_map(|own| read(own).ok()) {
            let Some(own) = own else { return Ok(None) };
            text = references::hidden_in_text(&text, &String::from_utf8_lossy(&own));
        }
        Ok(Some(text.into_bytes()))
    }
}

/// A file's mode. Exact permissions count only if the file that it is compared with has them too.
fn mode(state: &FileState, other: &FileState) -> String {
    match (state.entry.kind, state.permissions, other.permissions) {
        (FileKind::Link, ..) => "link".to_owned(),
        (_, Some(bits), Some(_)) => format!("{bits:o}"),
        (kind, ..) => format!("{:o}", kind.git_mode() & 0o777),
    }
}

fn hunks_of_files(
    old: Option<&FileState>,
    new: Option<&FileState>,
    read: ReadBytes,
) -> Result<String, &'static str> {
    Ok(hunks(&text_of(old, read)?, &text_of(new, read)?))
}

/// The text to compare, or the line that says why there is none.
fn text_of(state: Option<&FileState>, read: ReadBytes) -> Result<String, &'static str> {
    let Some(state) = state else {
        return Ok(String::new());
    };
    let bytes = read(state)
        .map_err(|_| "(the content is not at hand)\n")?
        .ok_or(TOO_LARGE)?;
    let text = match String::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => text,
        _ => return Err("(binary)\n"),
    };
    if state.entry.kind == FileKind::Link {
        Ok(format!("-> {text}\n"))
    } else if text.len() > MOST_BYTES {
        Err(TOO_LARGE)
    } else {
        Ok(text)
    }
}

pub fn of_values(
    title: &str,
    old: Option<&Value>,
    new: Option<&Value>,
    is_private: bool,
) -> String {
    let heading = heading(title, old, new);
    if is_private {
        return heading + PRIVATE;
    }
    let text = |value: Option<&Value>| match value {
        Some(value) => {
            crate::document::stray::shown(&value.text())
                .trim_end_matches('\n')
                .to_owned()
                + "\n"
        }
        None => String::new(),
    };
    heading + &hunks(&text(old), &text(new))
}

pub fn private(path: &str) -> String {
    heading(path, Some(()), Some(())) + PRIVATE
}

/// A side that does not exist is called `/dev/null`.
fn heading<T>(path: &str, old: Option<T>, new: Option<T>) -> String {
    let name = |side: Option<T>| match side {
        Some(_) => super::page::escaped(path),
        None => "/dev/null".to_owned(),
    };
    format!("--- {}\n+++ {}\n", name(old), name(new))
}

fn hunks(old: &str, new: &str) -> String {
    // Past the deadline the diff is still right, only longer.
    similar::TextDiff::configure()
        .timeout(Duration::from_secs(1))
        .diff_lines(old, new)
        .unified_diff()
        .to_string()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::content::{Entry, Origin};

    fn file(bytes: &str, permissions: Option<u32>) -> FileState {
        FileState::new(Entry::file(bytes), permissions)
    }

    fn read(state: &FileState) -> Result<Option<Vec<u8>>> {
        match &state.entry.content.origin {
            Origin::Memory(bytes) => Ok(Some(bytes.to_vec())),
            _ => Err(crate::model::Error::new("lost")),
        }
    }

    fn between(old: &FileState, new: &FileState) -> String {
        of_files("f", Some(old), Some(new), new.is_private(), &read).replace("--- f\n+++ f\n", "")
    }

    #[test]
    fn a_new_file_is_compared_with_nothing() {
        let diff = of_files("f", None, Some(&file("a\n", None)), false, &read);
        assert_eq!(diff, "--- /dev/null\n+++ f\n@@ -0,0 +1 @@\n+a\n");
    }

    #[test]
    fn a_change_of_mode_alone_has_no_hunks() {
        assert_eq!(
            between(&file("a", Some(0o644)), &file("a", Some(0o755))),
            "(mode 644 -> 755)\n"
        );
    }

    #[test]
    fn permissions_that_only_one_side_has_are_no_change() {
        assert_eq!(between(&file("a", Some(0o664)), &file("a", None)), "");
    }

    #[test]
    fn private_content_is_not_shown() {
        assert_eq!(
            between(&file("a", Some(0o600)), &file("b", Some(0o600))),
            PRIVATE
        );
    }

    #[test]
    fn content_that_cannot_be_shown_says_why() {
        let old = file("a", None);
        let mut lost = file("b", None);
        lost.entry.content.origin = Origin::Saved;
        assert_eq!(between(&old, &lost), "(the content is not at hand)\n");
        assert_eq!(between(&old, &file("\0", None)), "(binary)\n");
        assert_eq!(
            between(&old, &file(&"x".repeat(MOST_BYTES + 1), None)),
            "(too large to show)\n"
        );
    }
}
