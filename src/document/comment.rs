//! The comment syntax in which a block's markers are written.

use crate::model::Result;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Comment {
    pub open: String,
    /// Empty for a comment that runs to the end of its line.
    pub close: String,
}

impl Comment {
    /// The syntax for a file of this name, or `None` for JSON, which has no comments.
    pub fn for_file(file_name: &str) -> Option<Comment> {
        // What follows the last dot is the extension, or the whole name of a dotfile.
        let start = file_name.rfind(['.', '/']).map_or(0, |at| at + 1);
        let kind = file_name[start..].to_ascii_lowercase();
        let (open, close) = match kind.as_str() {
            "json" => return None,
            "vim" | "vimrc" | "_vimrc" | "gvimrc" | "ideavimrc" | "exrc" => ("\"", ""),
            "xresources" | "xdefaults" | "xmodmap" => ("!", ""),
            "lua" | "sql" | "hs" | "elm" | "sqliterc" | "psqlrc" | "ghci" | "applescript" => {
                ("--", "")
            }
            "el" | "emacs" | "spacemacs" | "lisp" | "scm" | "clj" | "edn" | "fnl" => (";;", ""),
            "ini" => (";", ""),
            "tex" | "sty" | "erl" => ("%", ""),
            "md" | "mdc" | "markdown" | "html" | "htm" | "xml" | "svg" | "plist" => ("<!--", "-->"),
            "css" | "rasi" => ("/*", "*/"),
            "jsonc" | "json5" | "js" | "mjs" | "cjs" | "jsx" | "ts" | "tsx" | "c" | "h" | "cc"
            | "cpp" | "hpp" | "rs" | "go" | "java" | "kt" | "kts" | "swift" | "cs" | "scss"
            | "less" | "kdl" | "zig" | "gradle" => ("//", ""),
            _ => ("#", ""),
        };
        Some(Comment {
            open: open.into(),
            close: close.into(),
        })
    }

    /// Reads an opening, or an opening and a closing with whitespace between them.
    pub fn parse(text: &str) -> Result<Comment, String> {
        match *text.split_whitespace().collect::<Vec<_>>() {
            [open] => Ok(Comment {
                open: open.into(),
                close: String::new(),
            }),
            [open, close] => Ok(Comment {
                open: open.into(),
                close: close.into(),
            }),
            _ => Err(format!(
                "{text:?} is not a comment syntax: write one like \"//\" or \"<!-- -->\""
            )),
        }
    }
}
