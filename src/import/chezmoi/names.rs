//! What the prefixes and endings of a source's name say.

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum ItemKind {
    #[default]
    File,
    Folder,
    Create,
    Modify,
    Remove,
    Symlink,
    Script(ScriptStage),
}

/// When a script runs, in relation to the placing of files.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ScriptStage {
    Before,
    During,
    After,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct SourceAttributes {
    /// The name in the home.
    pub name: String,
    pub kind: ItemKind,
    pub is_private: bool,
    pub is_readonly: bool,
    pub is_executable: bool,
    pub is_encrypted: bool,
    pub is_template: bool,
    pub may_be_empty: bool,
    /// A folder from which chezmoi deletes what it does not manage.
    pub is_exact: bool,
    /// A folder in which names say nothing.
    pub is_external: bool,
    /// A script that runs each time, changed or not.
    pub runs_always: bool,
}

/// Takes a prefix off, and says whether it was there.
fn take(name: &mut &str, prefix: &str) -> bool {
    let rest = name.strip_prefix(prefix);
    *name = rest.unwrap_or(name);
    rest.is_some()
}

fn dotted(name: &str) -> String {
    match name.strip_prefix("dot_") {
        Some(rest) => format!(".{rest}"),
        None => name.strip_prefix("literal_").unwrap_or(name).to_owned(),
    }
}

// Prefixes count only in the order in which these functions take them.
impl SourceAttributes {
    pub fn of_folder(mut name: &str) -> Self {
        Self {
            kind: if take(&mut name, "remove_") {
                ItemKind::Remove
            } else {
                ItemKind::Folder
            },
            is_external: take(&mut name, "external_"),
            is_exact: take(&mut name, "exact_"),
            is_private: take(&mut name, "private_"),
            is_readonly: take(&mut name, "readonly_"),
            name: dotted(name),
            ..Self::default()
        }
    }

    pub fn of_file(mut name: &str) -> Self {
        let mut file = Self::default();
        let kinds = [
            ("create_", ItemKind::Create),
            ("modify_", ItemKind::Modify),
            ("remove_", ItemKind::Remove),
            ("symlink_", ItemKind::Symlink),
            ("run_", ItemKind::Script(ScriptStage::During)),
        ];
        for (prefix, kind) in kinds {
            if take(&mut name, prefix) {
                file.kind = kind;
                break;
            }
        }
        if let ItemKind::Script(stage) = &mut file.kind {
            file.runs_always = !take(&mut name, "once_") && !take(&mut name, "onchange_");
            if take(&mut name, "before_") {
                *stage = ScriptStage::Before;
            } else if take(&mut name, "after_") {
                *stage = ScriptStage::After;
            }
        } else if matches!(
            file.kind,
            ItemKind::File | ItemKind::Create | ItemKind::Modify
        ) {
            file.is_encrypted = take(&mut name, "encrypted_");
            file.is_private = take(&mut name, "private_");
            file.is_readonly = take(&mut name, "readonly_");
            file.may_be_empty = file.kind != ItemKind::Modify && take(&mut name, "empty_");
            file.is_executable = take(&mut name, "executable_");
        }
        let dotted = dotted(name);
        let mut name = dotted.as_str();
        if file.is_encrypted {
            name = name
                .strip_suffix(".age")
                .or(name.strip_suffix(".asc"))
                .unwrap_or(name);
        }
        if let Some(rest) = name.strip_suffix(".tmpl") {
            (name, file.is_template) = (rest, true);
        }
        file.name = name.strip_suffix(".literal").unwrap_or(name).to_owned();
        file
    }

    /// A file's mode, where its executable bit does not say all.
    pub fn permissions(&self) -> Option<u32> {
        let mut mode = if self.is_executable { 0o755 } else { 0o644 };
        if self.is_private {
            mode &= 0o700;
        }
        if self.is_readonly {
            mode &= 0o555;
        }
        (self.is_private || self.is_readonly).then_some(mode)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_count_only_in_their_order() {
        for (source, name, permissions) in [
            ("private_readonly_executable_dot_a.tmpl", ".a", Some(0o500)),
            ("executable_private_a", "private_a", None),
            ("literal_dot_a.tmpl.literal", "dot_a.tmpl", None),
            ("encrypted_private_a.tmpl.age", "a", Some(0o600)),
            ("symlink_private_a", "private_a", None),
        ] {
            let file = SourceAttributes::of_file(source);
            assert_eq!(
                (file.name.as_str(), file.permissions()),
                (name, permissions)
            );
        }
    }
}
