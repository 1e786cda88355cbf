//! The files that editors and file managers leave beside the user's own.

/// Whether a file or a folder of this name is such a *dropping*, which nobody made on purpose.
pub fn is_dropping(name: &str) -> bool {
    const NAMES: [&str; 8] = [
        ".DS_Store",
        ".AppleDouble",
        ".LSOverride",
        ".localized",
        "Icon\r",
        "Thumbs.db",
        "desktop.ini",
        ".netrwhist",
    ];
    const STARTS: [&str; 5] = ["._", ".#", ".~lock.", ".goutputstream-", ".epm-tmp-"];
    const ENDS: [&str; 4] = ["~", ".kate-swp", "___jb_tmp___", "___jb_old___"];
    // Vim counts down from `.swp`. Further down are real endings, such as `.swf`.
    let is_vims = name.starts_with('.')
        && [".swp", ".swo", ".swn", ".swm", ".swx"]
            .iter()
            .any(|end| name.ends_with(end));
    let is_emacs = name.len() > 2 && name.starts_with('#') && name.ends_with('#');
    is_vims
        || is_emacs
        || NAMES.contains(&name)
        || STARTS.iter().any(|start| name.starts_with(start))
        || ENDS
            .iter()
            .any(|end| name.len() > end.len() && name.ends_with(end))
}

#[cfg(test)]
mod tests {
    use super::is_dropping;

    #[test]
    fn what_editors_and_finder_leave_is_a_dropping() {
        for name in [
            ".DS_Store",
            "._rc",
            ".zshrc.swp",
            ".init.lua.swo",
            "rc~",
            "#rc#",
            ".#rc",
            "Thumbs.db",
        ] {
            assert!(is_dropping(name), "{name}");
        }
    }

    #[test]
    fn a_name_that_only_looks_like_one_is_kept() {
        for name in [".zshrc", "movie.swf", "#", "~", "_config", "#notes", "swp"] {
            assert!(!is_dropping(name), "{name}");
        }
    }
}
