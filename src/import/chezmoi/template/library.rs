//! The files that templates are read from.

use super::syntax::Template;
use crate::import::OldSetup;
use crate::import::chezmoi::problem::{OrProblem, Problem};
use crate::import::chezmoi::source_folder::below;
use crate::model::TreePath;
use crate::sys::fs;

pub struct Library<'a> {
    setup: &'a OldSetup<'a>,
    /// chezmoi's source folder, from the old folder.
    root: String,
}

impl<'a> Library<'a> {
    pub fn new(setup: &'a OldSetup, root: &str) -> Self {
        Self {
            setup,
            root: root.to_owned(),
        }
    }

    /// `source` is a path from the old folder.
    pub fn text(&self, source: &str) -> OrProblem<String> {
        let problem = |why: String| Problem::new(&self.setup.written(source), 1, why);
        let path = self.setup.root.join(source);
        if !fs::is_file(&path) {
            return Err(problem("it is not a file".to_owned()));
        }
        let bytes = fs::read(&path).map_err(|why| problem(format!("it cannot be read: {why}")))?;
        match String::from_utf8(bytes) {
            Ok(text) if !text.contains('\0') => Ok(text),
            _ => Err(problem("it is not text in UTF-8".to_owned())),
        }
    }

    pub fn load(&self, source: &str) -> OrProblem<Template> {
        Template::parse(&self.setup.written(source), &self.text(source)?)
    }

    /// The source that `template`, `includeTemplate` or `include` means by a name.
    pub fn find(&self, function: &str, name: &str) -> Result<String, String> {
        let folders: &[&str] = match function {
            "template" => &[".chezmoitemplates"],
            "includeTemplate" => &[".chezmoitemplates", ""],
            _ => &[""],
        };
        let path = TreePath::parse(name)
            .map_err(|_| format!("it includes `{name}`, which is outside the source folder"))?;
        let mut sources = folders
            .iter()
            .map(|folder| below(&below(&self.root, folder), path.as_str()));
        let found = sources.find(|source| fs::is_file(&self.setup.root.join(source)));
        found.ok_or_else(|| format!("it includes `{name}`, which is not there"))
    }
}
