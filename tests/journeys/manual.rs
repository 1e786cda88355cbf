//! Every example in `README.md` and `docs/` is run, and every link between the pages is followed.
//!
//! `EPM_MANUAL=docs/x.md` takes one page, or the pages of one folder. `EPM_MANUAL_UPDATE=1` rewrites the outputs that
//! differ. The pages are read when the test runs, so a change to one needs no build.
//!
//! A page's blocks are taken in order, on one scratch machine, starting in the empty folder `~/project`. The home is
//! shown as `/home/you`, git has a fixed author and date, and the lines that report a fetch in progress are left out.
//!
//! | Block | What the test does |
//! |---|---|
//! | `console` | runs each `$ ` line with sh, and compares what follows with its output, both streams. `cd` and `export` last. A line `...` stands for any lines. A command that fails says `# exits with N` |
//! | any, starting with a comment such as `# epm.toml` or `<!-- ~/a/b.md -->` | writes the rest to that file. `# add to epm.toml` appends |
//! | `toml` | has epm read it as an `epm.toml`, and fetches nothing |
//! | `toml other`, `yaml`, `json` | parses it |
//! | `sh` | gives each `epm` command to the argument parser, and runs nothing |
//!
//! A comment on a line of its own sets the scene, unseen by the reader:
//!
//! | Comment | Means |
//! |---|---|
//! | `<!-- $ COMMAND -->` | run this, which must succeed. `$REPOS/NAME.git` is `gh:example/NAME`, and `$FIXTURES` is `fixtures/` |
//! | `<!-- machine NAME -->` | go on in another home, with its own cache. The page starts on `first` |
//! | `<!-- release NAME TAG -->` | upstream publishes this folder now, and not before |
//!
//! `upstream.rs` says which addresses lead to the repos of `fixtures/manual/`.

mod page;
mod reader;
mod upstream;

use rayon::prelude::*;

use crate::support::{Dir, World};
use page::Page;

fn source() -> Dir {
    Dir(env!("CARGO_MANIFEST_DIR").into())
}

fn is_updating() -> bool {
    std::env::var_os("EPM_MANUAL_UPDATE").is_some()
}

/// The paths of the pages that `EPM_MANUAL` chooses, or of all.
fn chosen_pages() -> Vec<String> {
    let start = std::env::var("EPM_MANUAL").unwrap_or_default();
    let mut paths = vec!["README.md".to_owned()];
    paths.extend(
        source()
            .files("docs")
            .iter()
            .map(|name| format!("docs/{name}")),
    );
    paths.retain(|path| path.ends_with(".md") && path.starts_with(&start));
    assert!(!paths.is_empty(), "EPM_MANUAL={start} names no page");
    paths
}

/// What is wrong with the links of the page at `path` under `root`.
fn broken_links(root: &Dir, path: &str) -> Vec<String> {
    let folder = root.path(path).parent().unwrap().to_owned();
    let mut faults = vec![];
    for (line, link) in Page::parse(&root.read(path)).links {
        if link.contains(':') {
            continue;
        }
        let (file, anchor) = link.split_once('#').unwrap_or((&link, ""));
        let target = if file.is_empty() {
            root.path(path)
        } else {
            folder.join(file)
        };
        if !target.exists() {
            faults.push(format!("{path}:{line}: {link} leads to no file"));
        } else if !anchor.is_empty()
            && !Page::parse(&root.read(target.as_str()))
                .anchors
                .contains(anchor)
        {
            faults.push(format!("{path}:{line}: {link} leads to no heading"));
        }
    }
    faults
}

#[test]
fn every_example_does_what_its_page_shows() {
    let check = |path: &String| {
        let outcome = reader::follow(&source().read(path));
        let mut faults = outcome.faults;
        if !is_updating() {
            faults.extend(outcome.outdated);
        } else if !outcome.outdated.is_empty() {
            source().write(path, outcome.renewed);
        }
        faults
            .iter()
            .map(|fault| format!("{path}:{fault}"))
            .collect::<Vec<_>>()
    };
    let faults: Vec<_> = chosen_pages().par_iter().flat_map(check).collect();
    assert!(
        faults.is_empty(),
        "\n{}\n\nEPM_MANUAL_UPDATE=1 rewrites outputs that differ.",
        faults.join("\n\n")
    );
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let faults: Vec<_> = chosen_pages()
        .iter()
        .flat_map(|path| broken_links(&source(), path))
        .collect();
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn each_kind_of_wrong_example_is_found() {
    let blocks = [
        "console\n$ echo one\ntwo",
        "console\n$ echo one\n...\none\ntwo",
        "console\n$ false",
        "console\n$ true # exits with 1",
        "console\noutput of no command",
        "toml\n[packages]\na = { gti = \"gh:example/a\" }",
        "toml\n# epm.toml\n[pakages]",
        "toml other\na = ",
        "json\n{",
        "yaml\na: [",
        "sh\ncd there && epm sync --no-such-flag",
        "sh\nepm -C there add",
    ];
    for block in blocks {
        let outcome = reader::follow(&format!("Text.\n\n```{block}\n```\n"));
        assert_eq!(outcome.faults.len() + outcome.outdated.len(), 1, "{block}");
    }
}

#[test]
fn renewing_an_output_keeps_its_gaps() {
    let page =
        |lines| format!("```console\n$ printf '%s\\n' a b c d e\n{lines}\n$ echo f\nf\n```\n");
    assert_eq!(
        reader::follow(&page("old\n...\nd\nolder")).renewed,
        page("a\n...\nd\ne")
    );
}

#[test]
fn a_link_to_a_missing_file_or_heading_is_found() {
    let w = World::new();
    w.write(
        "a.md",
        "# The `a.b` key\n\n[1](#the-ab-key) [2](b.md) [3](a.md#other)\n",
    );
    assert_eq!(
        broken_links(&w, "a.md"),
        [
            "a.md:3: b.md leads to no file",
            "a.md:3: a.md#other leads to no heading"
        ]
    );
}

#[test]
fn the_readmes_picture_is_the_demos_first_plan() {
    let w = World::new()
        .with_env("EPM", env!("CARGO_BIN_EXE_epm"))
        .with_env("CLICOLOR_FORCE", 1);
    let demo = w
        .run("sh", &format!("'{}'", source().path("fixtures/demo.sh")))
        .ok()
        .stdout;
    let (_, rest) = demo.split_once("$ epm plan\n").unwrap();
    let (plan, _) = rest.split_once("\n\n# ").unwrap();
    assert!(plan.contains('\x1b'), "the plan has no colours:\n{plan}");
    let picture = anstyle_svg::Term::new()
        .palette(anstyle_svg::WIN10_CONSOLE)
        .render_svg(&format!("$ epm plan\n{plan}"));
    if is_updating() {
        source().write("docs/plan.svg", &picture);
    }
    assert!(
        source().read("docs/plan.svg") == picture,
        "to draw docs/plan.svg again, run `EPM_MANUAL_UPDATE=1 cargo test --test journeys picture`"
    );
}
