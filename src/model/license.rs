//! Which files are licences and notices, as their names tell.

use super::TreePath;

pub const WORDS: [&str; 9] = [
    "license",
    "licence",
    "unlicense",
    "copying",
    "copyright",
    "notice",
    "patents",
    "licenses",
    "licences",
];
/// A file such as `license.py` is code.
const TEXT_ENDINGS: [&str; 9] = [
    "txt", "md", "rst", "adoc", "html", "markdown", "lesser", "lib", "rtf",
];

/// The folder that a licence file speaks for: its own, or the one around a `LICENSES/`.
pub fn covered_folder(path: &TreePath) -> Option<TreePath> {
    let folder = path.parent();
    if matches!(folder.name(), "LICENSES" | "LICENCES") {
        return Some(folder.parent());
    }
    let (stem, ending) = path.name().rsplit_once('.').unwrap_or((path.name(), ""));
    // An ending in capitals or digits names a licence, as in `LICENSE.MIT` and `LICENSE-2.0`.
    let is_text = !ending.contains(|c: char| c.is_ascii_lowercase())
        || TEXT_ENDINGS.contains(&&*ending.to_lowercase());
    let has_word = stem
        .to_lowercase()
        .split(|c: char| !c.is_ascii_alphabetic())
        .any(|word| WORDS.contains(&word));
    (is_text && has_word).then_some(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_licence_is_told_from_code_by_its_name() {
        let covered =
            |path| covered_folder(&TreePath::parse(path).unwrap()).map(|folder| folder.to_string());
        for path in [
            "LICENSE",
            "License.txt",
            "COPYING.LESSER",
            "LICENSE-APACHE-2.0",
            "MIT-LICENSE",
            "NOTICE.md",
            "LICENSES/MIT.txt",
        ] {
            assert_eq!(covered(path).as_deref(), Some("."), "{path}");
        }
        assert_eq!(covered("third/x/COPYING").as_deref(), Some("third/x"));
        for path in ["license.py", "copying_test.c", "unnoticed.txt", "README"] {
            assert_eq!(covered(path), None, "{path}");
        }
    }
}
