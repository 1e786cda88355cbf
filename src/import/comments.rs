//! The comments in `epm.toml` that say what an import has left out.
//!
//! The first line of each ends in a mark, which is a checksum of its text and of what was imported. By that, a later
//! import of the same folder knows the comments that are its own and that nobody has edited.

use sha2::{Digest, Sha256};

use crate::model::hash::hex;
use crate::report::import::LeftOut;

const START: &str = "# Not imported, from ";

/// Without its mark.
pub fn text(item: &LeftOut) -> String {
    let LeftOut {
        file,
        line,
        what,
        advice,
        declaration,
    } = item;
    let text = format!(
        "Not imported, from {file}:{line}: {what}\nTo do: {advice}\n{}",
        declaration.as_deref().unwrap_or("")
    );
    let commented = |line: &str| {
        format!(
            "# {}\n",
            line.replace(|c: char| c.is_control() && c != '\t', " ")
        )
    };
    text.lines().map(commented).collect()
}

pub fn marked(text: &str, origin: &str) -> String {
    let sum = hex(&Sha256::digest(format!("{origin}\n{text}")));
    text.replacen('\n', &format!(" [{}]\n", &sum[..6]), 1)
}

fn unmarked(comment: &str) -> Option<String> {
    let (first, rest) = comment.split_once('\n')?;
    Some(format!("{}\n{rest}", first.rsplit_once(" [")?.0))
}

/// Takes out the unedited comments from `origin` that are not among the `wanted` texts.
/// Returns the rest of the file, and the texts that it does not have yet.
pub fn without_outdated(file: &str, origin: &str, wanted: &[String]) -> (String, Vec<String>) {
    let mut missing = wanted.to_vec();
    let mut kept: Vec<&str> = Vec::new();
    let lines = Vec::from_iter(file.split_inclusive('\n'));
    for run in lines.chunk_by(|one, next| {
        one.starts_with('#') && next.starts_with('#') && !next.starts_with(START)
    }) {
        let comment = run.concat().replace("\r\n", "\n");
        if comment.starts_with(START)
            && let Some(text) = unmarked(&comment)
        {
            // The user may have added lines to it.
            missing.retain(|wanted| !text.starts_with(wanted));
            if !wanted.contains(&text) && marked(&text, origin) == comment {
                kept.pop_if(|line| line.trim().is_empty());
                continue;
            }
        }
        kept.extend(run);
    }
    (kept.concat(), missing)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_unedited_comment_of_the_same_import_goes() {
        let comment = marked(&format!("{START}a:1: b\n# To do: c\n"), "here");
        let file = format!("a = 1\n\n{comment}").replace('\n', "\r\n");
        assert_eq!(without_outdated(&file, "here", &[]).0, "a = 1\r\n");
        assert_eq!(without_outdated(&file, "there", &[]).0, file);
        for edited in [file.replace("do: c", "do: d"), format!("{file}# Mine.\r\n")] {
            assert_eq!(without_outdated(&edited, "here", &[]).0, edited);
        }
    }
}
