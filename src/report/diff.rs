//! Unified diffs.

use std::time::Duration;

use crate::document::Value;
use crate::model::{FileKind, FileState};

/// Gives a file's bytes, if they can be had.
pub type ReadBytes<'a> = &'a (dyn Fn(&FileState) -> Option<Vec<u8>> + Sync);

pub const PRIVATE: &str = "(private: the content is not shown)\n";
/// Nobody reviews more of one file than this.
const MOST_BYTES: usize = 2 << 20;

pub fn of_files(
    path: &str,
    old: Option<&FileState>,
    new: Option<&FileState>,
    is_private: bool,
    read: ReadBytes,
) -> String {
    let mut diff = heading(path, old.is_some(), new.is_some());
    if let Some((old, new)) = old.zip(new) {
        let mode = |state: &FileState| match (
            state.entry.kind,
            state
                .permissions
                .filter(|_| new.permissions.is_some() && old.permissions.is_some()),
        ) {
            (FileKind::Link, _) => "link".to_owned(),
            (kind, bits) => format!("{:o}", bits.unwrap_or(kind.git_mode() & 0o777)),
        };
        if mode(old) != mode(new) {
            diff += &format!("(mode {} -> {})\n", mode(old), mode(new));
        }
        if old.entry.content.hash == new.entry.content.hash {
            return diff;
        }
    }
    if is_private {
        return diff + PRIVATE;
    }
    let text = |state: Option<&FileState>| {
        let Some(state) = state else {
            return Ok(String::new());
        };
        let bytes = read(state).ok_or("(the content is not at hand)\n")?;
        let size = bytes.len();
        let text = String::from_utf8(bytes)
            .ok()
            .filter(|text| !text.contains('\0'))
            .ok_or("(binary)\n")?;
        match state.entry.kind {
            FileKind::Link => Ok(format!("-> {text}\n")),
            _ if size > MOST_BYTES => Err("(too large to show)\n"),
            _ => Ok(text),
        }
    };
    diff + &text(old)
        .and_then(|old| Ok(hunks(&old, &text(new)?)))
        .unwrap_or_else(str::to_owned)
}

pub fn of_values(
    title: &str,
    old: Option<&Value>,
    new: Option<&Value>,
    is_private: bool,
) -> String {
    let text = |value: Option<&Value>| {
        value
            .map(|value| value.text().trim_end_matches('\n').to_owned() + "\n")
            .unwrap_or_default()
    };
    heading(title, old.is_some(), new.is_some())
        + &if is_private {
            PRIVATE.to_owned()
        } else {
            hunks(&text(old), &text(new))
        }
}

pub fn private(path: &str) -> String {
    heading(path, true, true) + PRIVATE
}

fn heading(path: &str, has_old: bool, has_new: bool) -> String {
    let name = |is_there| {
        if is_there {
            super::page::escaped(path)
        } else {
            "/dev/null".to_owned()
        }
    };
    format!("--- {}\n+++ {}\n", name(has_old), name(has_new))
}

fn hunks(old: &str, new: &str) -> String {
    // Past the deadline the diff is still right, only longer.
    similar::TextDiff::configure()
        .timeout(Duration::from_secs(1))
        .diff_lines(old, new)
        .unified_diff()
        .to_string()
}
