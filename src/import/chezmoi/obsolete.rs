//! Which of chezmoi's files can go: only those that the project now has all of.

use super::ChezmoiReader;
use super::condition::MachineSet;
use super::source_folder::{Item, SourceFolder};
use crate::import::Imported;
use crate::model::TreePath;

fn is_within(path: &str, folder: &str) -> bool {
    path.strip_prefix(folder)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

impl ChezmoiReader<'_> {
    pub(super) fn make_obsolete(
        &self,
        root: &TreePath,
        found: &SourceFolder,
        imported: &mut Imported,
    ) {
        let setup = self.setup;
        let is_missed = |item: &&Item| {
            self.not_carried
                .iter()
                .any(|target| item.target.below(target).is_some())
        };
        // What chezmoi always ignores, such as a README, is the repo's own.
        let is_ignored = |item: &&Item| self.ignores.managed(&item.target) == MachineSet::Never;
        let staying = found
            .items
            .iter()
            .filter(|item| is_missed(item) || is_ignored(item));
        let mut staying = Vec::from_iter(staying.map(|item| setup.written(&item.source)));
        staying.extend(imported.left_out.iter().map(|item| item.file.clone()));
        // A template that stays may read any of chezmoi's own files.
        let needs_specials = found
            .items
            .iter()
            .filter(is_missed)
            .any(|item| item.attributes.is_template);

        let mut sources = Vec::new();
        if setup.has(".chezmoiroot") && self.not_carried.is_empty() {
            sources.push(".chezmoiroot");
        }
        for source in &found.top {
            let is_special = found.items.iter().all(|item| item.source != *source);
            if is_special && !needs_specials && source != ".chezmoiroot" {
                sources.push(source);
            }
        }
        sources.extend(found.items.iter().map(|item| item.source.as_str()));
        let mut listed: Vec<String> = Vec::new();
        for path in sources.into_iter().map(|source| setup.written(source)) {
            let is_needed = staying.iter().any(|other| is_within(other, &path));
            // A submodule is listed already, with what it takes to remove one.
            let is_listed = listed.last().is_some_and(|folder| is_within(&path, folder))
                || imported.obsolete.iter().any(|other| other.path == path);
            if !is_needed && !is_listed {
                listed.push(path);
            }
        }
        for path in listed {
            imported.make_obsolete(path, None);
        }
        if setup
            .cx
            .roots
            .project
            .starts_with(setup.root.join(root.as_str()))
        {
            imported.note(
                "chezmoi would take epm's files in this folder for its own, so do not run `chezmoi apply` again".to_owned(),
            );
        }
    }
}
