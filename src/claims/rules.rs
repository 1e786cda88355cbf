//! The rules of `files` and `extra`, each reduced to claims.

use std::collections::BTreeSet;

use super::builder::{Builder, SharedFile, syntax_for_merging};
use super::{FileClaim, Provenance, links, precedence, secrets};
use crate::document::{self, Comment, Site, Syntax, TextFile, Value};
use crate::model::content::is_private;
use crate::model::error::listed;
use crate::model::{Entry, Error, FileKind, FileState, FolderState, Place, Result, TreePath};
use crate::project::{Mode, Rule};
use crate::source::is_dropping;

/// One file that a rule places, or the one link of a `link-folder`.
pub(super) struct RuleFile<'a> {
    pub rule: &'a Rule,
    site: &'a Site,
    pub from: TreePath,
    pub place: Place,
    /// The same, but for a shared file that is a link: `place` is then where it leads.
    pub destination: Place,
    /// The destination before its links were followed.
    pub written: String,
    /// How many levels it lies below the rule's `to`.
    pub depth: usize,
    permissions: Option<u32>,
}

/// Claims the rules that apply. `home` is where the package's tree is on the disk.
pub(super) fn claim(
    builder: &mut Builder,
    rules: &[(&Rule, Site)],
    home: Option<&Place>,
) -> Result<()> {
    let mut files = Vec::new();
    for (rule, site) in rules {
        match &rule.from {
            Some(from) => files_of(builder, rule, site, from).map(|more| files.extend(more)),
            None => folder(builder, rule),
        }
        .map_err(|error| error.at(site.location()))?;
    }
    let winners = precedence::winners(&files, builder.machine.roots());
    if let Some(home) = home
        && builder.declaration.keys.to.is_some()
    {
        for file in &winners {
            take_from_tree(builder, file, home);
        }
    }
    for file in winners {
        claim_file(builder, file, home).map_err(|error| {
            let error = if file.permissions.is_some_and(is_private) {
                error.without_excerpt()
            } else {
                error
            };
            error.at(file.site.location())
        })?;
    }
    Ok(())
}

fn folder(builder: &mut Builder, rule: &Rule) -> Result<()> {
    let place = builder.machine.locate(&rule.to)?;
    let (roots, permissions) = (
        builder.machine.roots(),
        rule.permissions.map(|permissions| permissions.0),
    );
    let written = roots.expand(&rule.to);
    if permissions.is_some() && roots.path(&place) != written {
        builder.check_overlap(&TreePath::default(), &place, &written)?;
        links::check_other_sources(builder, &place, &rule.to)?;
    }
    builder.folder(place, FolderState { permissions })
}

/// What a rule would place, were it the only one.
fn files_of<'a>(
    builder: &mut Builder,
    rule: &'a Rule,
    site: &'a Site,
    source: &TreePath,
) -> Result<Vec<RuleFile<'a>>> {
    let loaded = builder.loaded;
    let is_file = loaded.tree.get(source.as_str()).is_some();
    let entries = loaded.tree.file_or_under(source);
    let paths = Vec::from_iter(entries.into_iter().map(|(path, _)| path));
    if paths.is_empty() {
        return check_deleted(builder, source).map(|()| Vec::new());
    }
    let paths = match rule.mode {
        Mode::LinkFolder if is_file => {
            return Err(Error::new(format!("`{source}` is not a folder"))
                .hint("link one file with `mode = \"link\"`"));
        }
        Mode::LinkFolder => vec![TreePath::default()],
        _ if is_file => paths,
        _ => taken_of_folder(builder, rule, source, paths),
    };
    let to = destination_of(builder, rule, source, is_file);
    let is_shared = rule.mode.is_shared();
    let is_one = is_file || rule.mode == Mode::LinkFolder;
    let anchor = if is_one {
        builder.locate_file(&to)?
    } else {
        builder.machine.locate(&to)?
    };

    let mut files = Vec::new();
    for path in paths {
        let (written, destination, depth) = if is_one {
            (to.clone(), anchor.clone(), 0)
        } else {
            let path = TreePath::parse(rule.placed_name(path.as_str())).map_err(Error::new)?;
            (
                format!("{to}/{path}"),
                builder.below(&anchor, &path)?,
                path.as_str().split('/').count(),
            )
        };
        let place = if is_shared {
            builder.machine.locate(&written)?
        } else {
            destination.clone()
        };
        let from = source.concat(&path);
        let private = match loaded.tree.private.get(&from) {
            // Others write a shared file too, and it is no program.
            Some(_) if is_shared => Some(0o600),
            private => private.copied(),
        };
        let permissions = rule.permissions.map(|bits| bits.0).or(private);
        files.push(RuleFile {
            rule,
            site,
            from,
            place,
            destination,
            written,
            depth,
            permissions,
        });
    }
    Ok(files)
}

/// The `paths` below a folder that its rule takes. A dropping such as `.DS_Store`, or an encrypted source, is placed only
/// by a rule that is meant for it.
fn taken_of_folder(
    builder: &Builder,
    rule: &Rule,
    source: &TreePath,
    mut paths: Vec<TreePath>,
) -> Vec<TreePath> {
    if builder.loaded.folder.is_some() {
        paths.retain(|path| !path.as_str().split('/').any(is_dropping));
    }
    if !rule.encrypted {
        paths.retain(|path| {
            builder
                .declaration
                .encrypting_rule(&source.concat(path))
                .is_none()
        });
    }
    paths
}

/// The rule's `to`, with the name of a single file added where `to` is a folder.
fn destination_of(builder: &Builder, rule: &Rule, source: &TreePath, is_file: bool) -> String {
    let mut to = rule.to.clone();
    if rule.mode == Mode::LinkFolder {
        to = to.trim_end_matches('/').to_owned();
    } else if is_file && (to.ends_with('/') || to == "~" || to == ".") {
        to = format!("{to}/{}", rule.placed_name(source.name()));
    }
    if rule.mode.is_shared() {
        return to;
    }
    builder.machine.destination(to, &rule.when)
}

/// A rule that is more specific than the package's own `to` takes its destination from the tree there.
fn take_from_tree(builder: &mut Builder, file: &RuleFile, home: &Place) {
    let is_nearer = file
        .destination
        .below(home)
        .is_some_and(|rest| !rest.is_empty() && file.depth < rest.split('/').count());
    // The links of a fetched package lead to that tree.
    if !is_nearer || (file.rule.mode.is_link() && builder.loaded.folder.is_none()) {
        return;
    }
    let files = &mut builder.claims.files;
    if file.rule.mode == Mode::LinkFolder {
        files.retain(|place, _| place.below(&file.destination).is_none());
    } else {
        files.remove(&file.destination);
    }
}

fn claim_file(builder: &mut Builder, file: &RuleFile, home: Option<&Place>) -> Result<()> {
    let (rule, tree) = (file.rule, &builder.loaded.tree);
    let is_as_source = (rule.mode.is_link() || matches!(rule.mode, Mode::Copy | Mode::Seed))
        && !rule.encrypted
        && file.permissions == tree.private.get(&file.from).copied();
    let linked_tree = if rule.mode.is_link() { home } else { None };
    if is_as_source && links::shows_source(builder, &file.from, &file.written, linked_tree)? {
        return Ok(());
    }
    let source = rule.from.as_ref().expect("its files came from there");
    builder.check_overlap(
        source,
        &file.place,
        &builder.machine.roots().expand(&file.written),
    )?;
    links::check_other_sources(builder, &file.place, &file.written)?;
    if rule.mode.is_link() {
        return links::claim(builder, file, home);
    }
    let entry = tree
        .get(file.from.as_str())
        .expect("it was found in the tree");
    // The package's placed tree has a copy of the file too.
    if rule.is_private()
        && let Some(home) = home
        && let Some(copy) = builder.claims.files.get_mut(&home.join(file.from.as_str()))
    {
        copy.state = FileState::new(entry.clone(), Some(entry.kind.git_mode() & 0o700));
    }
    let (place, from) = (file.place.clone(), file.from.clone());
    match rule.mode {
        _ if rule.encrypted && (entry.kind != FileKind::Link || file.depth == 0) => {
            decrypt(builder, file)
        }
        Mode::Copy => builder.copy(
            place,
            from,
            entry,
            rule.permissions.map(|permissions| permissions.0),
        ),
        Mode::Template if entry.kind == FileKind::Link && file.depth > 0 => {
            builder.copy(place, from, entry, None)
        }
        Mode::Template => render(builder, file),
        Mode::Seed => builder.file(
            place,
            FileClaim::new(
                FileState::new(entry.clone(), file.permissions),
                Provenance::Seed(from),
            ),
        ),
        Mode::Block => block(builder, file, rule.comment.as_deref()),
        Mode::Merge => merge(builder, file),
        Mode::Link | Mode::LinkFolder | Mode::Folder => {
            unreachable!("links are claimed above, and a folder has no `from`")
        }
    }
}

impl RuleFile<'_> {
    pub fn is_shared(&self) -> bool {
        self.rule.mode.is_shared()
    }

    fn generate(&self, builder: &mut Builder, entry: Entry) -> Result<()> {
        builder.file(
            self.place.clone(),
            FileClaim::new(
                secrets::file_state(entry, self.permissions),
                Provenance::Generated(self.from.clone()),
            ),
        )
    }

    fn shared(&self, syntax: Syntax) -> SharedFile {
        SharedFile {
            place: self.place.clone(),
            syntax,
            permissions: self.permissions,
            from: self.from.clone(),
        }
    }
}

/// A rule may name nothing only if the user's patch has deleted what it named.
fn check_deleted(builder: &Builder, source: &TreePath) -> Result<()> {
    if builder
        .loaded
        .deleted
        .iter()
        .any(|path| path.below(source).is_some())
    {
        return Ok(());
    }
    if let Some(folder) = &builder.loaded.folder
        && folder.omits_ignored
        && (folder.is_ignored(source, false)? || folder.is_ignored(source, true)?)
    {
        return Err(
            Error::new(format!("the package has no `{source}`, which git ignores"))
                .hint("have git track it with `git add -f`, or remove `gitignore = true`"),
        );
    }
    let parent = source.parent();
    let beside: BTreeSet<_> = builder
        .loaded
        .tree
        .under(&parent)
        .map(|(path, _)| path.split_first().0.to_owned())
        .collect();
    Err(Error::new(format!("the package has no `{source}`"))
        .hint(format!("in `{parent}` it has {}", listed(beside))))
}

fn render(builder: &mut Builder, file: &RuleFile) -> Result<()> {
    let (source, kind) = read(builder, &file.from, TextFile::decode_any)?;
    let content = secrets::render(builder, &file.from, &source)?;
    file.generate(builder, Entry { kind, content })
}

fn decrypt(builder: &mut Builder, file: &RuleFile) -> Result<()> {
    let state = secrets::file_state(
        secrets::decrypt(builder, file.rule, &file.from)?,
        file.permissions,
    );
    let from = match file.rule.mode {
        Mode::Template => Provenance::Generated,
        Mode::Seed => Provenance::Seed,
        _ => Provenance::Decrypted,
    };
    builder.file(
        file.place.clone(),
        FileClaim::new(state, from(file.from.clone())),
    )
}

fn block(builder: &mut Builder, file: &RuleFile, comment: Option<&str>) -> Result<()> {
    let comment = match comment {
        Some(comment) => Comment::parse(comment).map_err(Error::new)?,
        None => Comment::for_file(&file.written).ok_or_else(|| {
            Error::new(format!(
                "{} is JSON, which has no comments to mark a block with",
                file.place
            ))
            .hint("use `mode = \"merge\"`, or set `comment`")
        })?,
    };
    let (source, _) = read(builder, &file.from, TextFile::decode_any)?;
    let value = block_of(&source, comment)?;
    let slot = builder.block_slot(file.from.as_str());
    builder.part(&file.shared(Syntax::BLOCKS), slot, value)
}

/// A whole text as the content of a block.
pub(super) fn block_of(source: &TextFile, comment: Comment) -> Result<Value> {
    Value::block(&source.text, comment).map_err(|why| {
        let marker = document::first_marker(&source.text)
            .expect("only a marker keeps a text out of a block");
        source.error_at(marker, format!("`{}`: {why}", source.name))
    })
}

fn merge(builder: &mut Builder, file: &RuleFile) -> Result<()> {
    let own = Syntax::of(file.from.name());
    let named = match syntax_for_merging(&file.written)? {
        Some(syntax) => Some(syntax),
        None => syntax_for_merging(file.place.name())?,
    };
    let syntax = named.or(own).ok_or_else(|| {
        Error::new(format!(
            "cannot tell whether {} is {}",
            file.place,
            Syntax::names("or")
        ))
        .hint(format!(
            "give `{}` the ending {}",
            file.from,
            Syntax::usual_endings()
        ))
    })?;
    let (source, _) = read(builder, &file.from, TextFile::decode)?;
    let source = source.with_text(&source.lf());
    let data = document::parse_data(own.unwrap_or(syntax), &source.text)
        .map_err(|error| source.syntax_error(error.offset, error))?;
    if !data.is_object() {
        return Err(source
            .error_at(0, "a fragment to merge must be an object")
            .hint("put its values under keys"));
    }
    let shared = file.shared(syntax);
    for (slot, value) in document::leaves(&data) {
        builder.part(&shared, slot, value)?;
    }
    Ok(())
}

/// A file's text, through links that stay inside the package.
pub(super) fn read(
    builder: &Builder,
    path: &TreePath,
    decode: fn(&str, &[u8]) -> Result<TextFile>,
) -> Result<(TextFile, FileKind)> {
    let entry = builder.followed(path)?;
    let name = match &builder.loaded.folder {
        Some(folder) => builder
            .machine
            .roots()
            .place(&folder.path.join(path.as_str()))
            .to_string(),
        None => format!("{}/{path}", builder.declaration.name),
    };
    Ok((
        decode(&name, &builder.cache.read_and_keep(&entry.content)?)?,
        entry.kind,
    ))
}
