//! One file of chezmoi's as a source of epm's.

use std::collections::BTreeMap;

use super::ChezmoiReader;
use super::condition::MachineSet;
use super::names::ItemKind;
use super::problem::{OrProblem, Problem};
use super::source_folder::Item;
use super::template::{self, Atom, HOLE, TemplateNeeds};
use crate::model::{Content, Entry, FileKind, TreePath};
use crate::sys::fs;

/// How a rule places a file.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct RuleStyle {
    pub mode: Option<&'static str>,
    pub permissions: Option<u32>,
    pub is_encrypted: bool,
}

pub struct NewFile {
    /// Its path in the package.
    pub from: TreePath,
    pub target: TreePath,
    pub entry: Entry,
    pub style: RuleStyle,
    pub condition: MachineSet,
    pub needs: TemplateNeeds,
    /// Why it may come out blank on a machine where `condition` holds. chezmoi would place nothing there.
    pub may_be_blank: Option<Problem>,
}

impl NewFile {
    /// Whether a machine may be unable to make it, which holds its whole package back.
    pub fn is_secret(&self) -> bool {
        self.style.is_encrypted || !self.needs.secrets.is_empty()
    }

    /// The file and those that it includes, by their paths in the package.
    pub fn sources(&self) -> BTreeMap<TreePath, Entry> {
        let included = self
            .needs
            .includes
            .iter()
            .map(|(path, text)| (path.clone(), Entry::file(text.as_str())));
        included
            .chain([(self.from.clone(), self.entry.clone())])
            .collect()
    }
}

impl ChezmoiReader<'_> {
    /// `managed` is where chezmoi does not ignore it. The result's condition is `Never` if it is always blank.
    pub(super) fn file(&self, item: &Item, managed: MachineSet) -> OrProblem<NewFile> {
        let attributes = &item.attributes;
        let shown = self.setup.written(&item.source);
        let problem = |why: &str| Problem::new(&shown, 1, why);
        let path = self.setup.root.join(&item.source);
        let is_link = attributes.is_external
            && fs::info(&path)
                .is_ok_and(|info| info.and_then(|info| info.kind()) == Some(FileKind::Link));
        if !is_link && !fs::is_file(&path) {
            return Err(problem("it is neither a file nor a link to one"));
        }
        let bytes = if is_link {
            fs::read_link(&path)
        } else {
            fs::read(&path)
        };
        let bytes = bytes.map_err(|why| problem(&format!("it cannot be read: {why}")))?;
        let is_blank = bytes.trim_ascii().is_empty();
        let is_age = bytes.starts_with(b"age-encryption.org/")
            || bytes.trim_ascii_start().starts_with(b"-----BEGIN AGE");
        let mut file = NewFile {
            from: item.target.clone(),
            target: item.target.clone(),
            entry: Entry::file(bytes),
            style: RuleStyle {
                mode: None,
                permissions: attributes.permissions(),
                is_encrypted: attributes.is_encrypted,
            },
            condition: managed,
            needs: TemplateNeeds::default(),
            may_be_blank: None,
        };
        let keeps_blank = attributes.may_be_empty || attributes.kind == ItemKind::Create;
        if attributes.is_encrypted {
            if !is_age {
                return Err(problem("it is not encrypted with age"));
            }
            if attributes.is_template {
                return Err(problem("an encrypted template cannot be translated"));
            }
            file.from = TreePath::parse(&format!("{}.age", item.target))
                .expect("a path stays one with an ending");
        } else if is_blank && !keeps_blank {
            file.condition = MachineSet::Never;
        } else if attributes.kind == ItemKind::Symlink && attributes.is_template {
            self.read_link_template(item, &mut file)?;
        } else if attributes.kind == ItemKind::Symlink {
            file.entry = Entry::file(self.library.text(&item.source)?.trim());
        } else if attributes.is_template {
            self.translate(item, keeps_blank, &mut file)?;
        }
        if attributes.kind == ItemKind::Create && file.style.mode.replace("seed").is_some() {
            return Err(problem(
                "a file that is placed only once cannot be a template",
            ));
        }
        if is_link || attributes.kind == ItemKind::Symlink {
            file.entry.kind = FileKind::Link;
        } else if attributes.is_executable || matches!(attributes.kind, ItemKind::Script(_)) {
            file.entry.kind = FileKind::Executable;
        }
        file.condition = file.condition.without_windows();
        file.condition.whens(&shown, 1)?;
        Ok(file)
    }

    fn translate(&self, item: &Item, keeps_blank: bool, file: &mut NewFile) -> OrProblem<()> {
        let template = self.library.load(&item.source)?;
        if !keeps_blank {
            let has_content = template::has_content(&template, &self.library, &self.data)?;
            let placed = file.condition.and(&has_content).without_windows();
            match placed.whens(&template.file, 1) {
                Ok(_) => file.condition = placed,
                Err(problem) => file.may_be_blank = Some(problem),
            }
        }
        if let Some(text) = template.only_text() {
            file.entry = Entry::file(text);
        } else if file.condition != MachineSet::Never {
            let (text, needs) = template::translate(&template, &self.library, &self.data)?;
            (file.entry, file.needs, file.style.mode) =
                (Entry::file(text), needs, Some("template"));
        }
        Ok(())
    }

    /// A link into the home becomes a relative one, which is right in every home.
    fn read_link_template(&self, item: &Item, file: &mut NewFile) -> OrProblem<()> {
        let template = self.library.load(&item.source)?;
        let mut lines = template::lines(&template, &self.library, Some(&self.data))?;
        lines.retain(|line| {
            file.condition.and(&line.condition).without_windows() != MachineSet::Never
        });
        let line = match &lines[..] {
            [] => {
                file.condition = MachineSet::Never;
                return Ok(());
            }
            [line] => line,
            [_, second, ..] => {
                return Err(Problem::new(
                    &template.file,
                    second.line,
                    "the link differs by machine",
                ));
            }
        };
        let text = line.text.trim();
        let in_home = text
            .strip_prefix(HOLE)
            .and_then(|rest| rest.strip_prefix('/'));
        let target = match (&line.holes[..], in_home) {
            ([], _) => text.to_owned(),
            ([Atom::Home(_)], Some(rest)) => {
                "../".repeat(item.target.as_str().matches('/').count()) + rest
            }
            _ => return Err(line.problem(&template.file)),
        };
        file.entry.content = Content::new(target);
        file.condition = file.condition.and(&line.condition);
        Ok(())
    }
}
