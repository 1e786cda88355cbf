//! `plan --base`, its formats, and saved plans.

use crate::support::World;

pub fn commit(w: &World) {
    if !w.has(".git") {
        w.git("init --quiet --template=");
    }
    w.epm("lock --update").ok();
    w.git("add --all");
    w.git("commit --quiet --message change");
}

/// Markdown without its fences and code spans: what is left is live markup.
fn prose(markdown: &str) -> String {
    let (mut prose, mut fence) = (String::new(), "");
    for line in markdown.lines() {
        let ticks = &line[..line.len() - line.trim_start_matches('`').len()];
        if fence.is_empty() && ticks.len() >= 3 {
            fence = ticks;
        } else if fence.is_empty() {
            let mut rest = line;
            while let Some(start) = rest.find('`') {
                let span = &rest[start..];
                let ticks = &span[..span.len() - span.trim_start_matches('`').len()];
                prose += &rest[..start];
                rest = span[ticks.len()..].split_once(ticks).unwrap().1;
            }
            prose += rest;
        } else if line.trim().starts_with(fence) {
            fence = "";
        }
    }
    assert_eq!(fence, "", "a fence is left open");
    prose
}

#[test]
fn a_fresh_clone_reports_the_risks_of_a_change() {
    let w = World::new();
    w.repo("tool")
        .manifest("1.0.0", "[hooks]\ninstall = 'go'")
        .file("go", "echo fine >> $LOG\n")
        .commit()
        .tag("v1.0.0");
    w.repo("lib").file("f", "x").commit();
    w.repo("fork").file("f", "x").commit();
    w.declare("tool = { git = '../tool', version = '1' }\nlib = { git = '../lib' }\nsteady = { git = '../lib' }");
    commit(&w);
    w.repo("tool")
        .manifest("1.1.0", "[hooks]\ninstall = 'go'")
        .file("go", "echo new >> $LOG\n")
        .commit()
        .tag("v1.1.0");
    commit(&w);
    w.replace(
        "epm.toml",
        "lib = { git = '../lib' }",
        "lib = { git = '../fork' }",
    );
    commit(&w);
    w.root.git("clone --quiet --template= project clone");
    w.empty_cache();

    let clone = w.with_project("clone");
    let subject = format!("{} change", &w.repo("tool").head()[..7]);
    let words = [
        "changed install hook",
        "git+../lib to git+../fork",
        "1.0.0",
        "1.1.0",
        "-echo fine",
        "+echo new",
    ];
    for format in ["text", "markdown", "json"] {
        let run = clone
            .look(&format!("plan --base HEAD~2 --format {format}"))
            .ok()
            .out(words)
            .never("steady");
        assert!(
            run.stdout.find("git+../fork") < run.stdout.find("1.1.0")
                && (format == "json" || run.stdout.contains(&subject)),
            "{run}"
        );
    }
    clone.look("plan --base HEAD --check").ok();
    clone
        .look("plan --base HEAD~1 --check")
        .code(3)
        .never("hook");
    clone.fails("plan --base absent").err(["`absent`", "fetch"]);
    clone.git("checkout --quiet HEAD~2 -- .");
    clone
        .look("plan --base HEAD")
        .ok()
        .out(["downgrade from 1.1.0 to 1.0.0", "drops"]);
}

#[test]
fn a_review_shows_nothing_of_this_machine() {
    let w = World::with_kit("openpackage")
        .with_env("TOKEN", "hunter2")
        .with_env("USER", "hunter2")
        .with_project("repo/inner");
    w.root.dir("repo").git("init --quiet --template=");
    w.write("home/t", "old\n")
        .write(".gitignore", "*.env\nepm.local.toml\n")
        .write("epm.local.toml", "[vars]\nlocal = 'hunter2'");
    w.home.write("secret/key", "hunter2");
    let home = "home = { path = 'home', files = [{ from = '.', to = '~/x', mode = 'template', when = { os = 'windows' } }] }";
    w.declare(home);
    w.git("add --all");
    w.git("commit --quiet --message base");

    w.write("home/t", "{{ env.TOKEN }} {{ user }} {{ local }}\n")
        .write("home/x.env", "hunter2")
        .symlink("door", w.home.path("secret").as_str());
    w.declare(&format!(
        "{home}\nkit = {{ git = '../../kit', targets = ['claude'] }}\na = {{ path = '~/secret' }}\nb = {{ path = 'door' }}\nc = {{ path = '../.git' }}"
    ));
    let words = [
        "-old\n+${TOKEN} ${user}",
        "new: run the MCP server `local`",
        "writes outside the project",
        "a: not reviewed",
        "b: not reviewed",
        "c: not reviewed",
    ];
    w.look("plan --base HEAD").ok().out(words).never("hunter2");
    w.declare(&format!(
        "u = {{ url = 'file://{}' }}",
        w.home.path("secret/key")
    ));
    w.fails("plan --base HEAD").never("hunter2");
    w.delete("epm.toml")
        .symlink("epm.toml", w.home.path("secret/key").as_str());
    w.fails("plan --base HEAD").never("hunter2");
}

#[test]
fn hostile_content_still_gives_a_sound_markdown_comment() {
    let w = World::new();
    let odd = "` | `` @everyone </details> <img src=x>";
    let manifest = format!("[package]\nname = 'x'\nversion = '{odd}'");
    let repo = w
        .repo("tool")
        .file("eps.toml", manifest)
        .file("@everyone`", format!("```\n`````\n{odd}\n"));
    (0..40)
        .fold(repo, |repo, n| {
            repo.file(format!("big{n}"), "a line of text\n".repeat(400))
        })
        .commit();
    w.declare("");
    commit(&w);
    w.declare(&format!(
        "tool = {{ git = '../tool', hooks.install = \"{odd}\\n```\\n{odd}\" }}"
    ));
    let run = w.look("plan --base HEAD --format markdown").ok().out([
        "Cut to fit",
        "diffs of `tool`",
        "+`````",
    ]);
    let prose = prose(&run.stdout);
    assert!(
        run.stdout.len() < 65_536
            && !prose.contains('@')
            && !prose.contains("<img")
            && prose.matches("</details>").count() == 1,
        "{prose}"
    );
    assert!(
        run.stdout
            .lines()
            .filter(|line| line.starts_with('|'))
            .all(|row| row.matches('|').count() == 6)
    );
}

#[test]
fn graphviz_reads_the_graph_of_awkward_names() {
    let w = World::new();
    w.write("p/f", "x");
    w.declare(
        r#"graph = { path = 'p', hooks.install = "echo \"a\\\" \n} <b> &amp; \\N" }
        '1.node-' = { path = 'p', after = ['graph'], files = [{ from = 'f', to = 'é "q" \', mode = 'block' }] }"#,
    );
    let run = w.look("plan --format dot").ok().out([
        r#"install: echo \"a\\\" \\n}"#,
        r#"edit é \"q\" \\""#,
        " -> ",
    ]);
    w.look("list --format dot").code(2);
    // `.ci/run` installs Graphviz; elsewhere, the quoting above is the test.
    if w.run("sh", "-c 'command -v dot'").succeeded() {
        w.write("plan.dot", &run.stdout);
        w.run("dot", "-Tsvg plan.dot")
            .ok()
            .out(["1.node&#45;", "&lt;b&gt;"]);
    }
}

/// `tool` is synced, and `plan.json` updates it.
fn saved() -> World {
    let w = World::new();
    w.repo("tool").file("f", "1").file("g", "1").commit();
    w.change("add ../tool --yes --var key=hunter2 --hook 'install=echo ran >> $LOG'");
    w.repo("tool")
        .file("f", "hunter2")
        .file("new", "2")
        .commit();
    w.epm("plan --update --out ../tmp/plan.json").ok();
    w.take_log();
    w
}

#[test]
fn a_saved_plan_applies_what_was_reviewed() {
    let w = saved();
    assert!(!w.root.read("tmp/plan.json").contains("hunter2"));
    w.repo("tool").file("f", "moved on").commit();
    w.empty_cache();
    w.change("sync --plan ../tmp/plan.json --yes");
    assert_eq!(w.read("eps_packages/tool/f"), "hunter2");
    assert_eq!(w.take_log().len(), 1);
    w.fails("sync --plan ../tmp/plan.json").err(["eps.lock"]);
    w.fails("sync --plan epm.toml").err(["not a saved plan"]);
}

#[test]
fn a_saved_plan_grants_no_consent() {
    let w = saved();
    w.epm("sync --plan ../tmp/plan.json").code(3);
    assert!(w.take_log().is_empty());
}

#[test]
fn a_saved_plan_is_refused_after_each_kind_of_change() {
    for path in [
        "epm.toml",
        "eps.lock",
        "epm.local.toml",
        "eps_packages/tool/f",
        "eps_packages/tool/g",
        "eps_packages/tool/new",
    ] {
        let w = saved();
        w.write(
            path,
            if w.has(path) {
                w.read(path)
            } else {
                String::new()
            } + "\n# changed\n",
        );
        w.fails("sync --plan ../tmp/plan.json --yes")
            .err(["no longer holds", &format!("`{path}`")]);
    }
}

#[test]
fn a_review_flags_indirect_changes_to_what_runs() {
    let w = World::new();
    w.repo("tool")
        .file("go", ". ./lib.sh")
        .file("lib.sh", "old")
        .file("other", "old")
        .commit();
    w.write(
        "cfg/m.json",
        r#"{"mcpServers": {"s": {"command": "good"}}}"#,
    );
    w.declare("tool = { git = '../tool', hooks.install = 'sh go', vars.c = 'old' }\ncfg = { path = 'cfg', files = [{ from = 'm.json', to = '.mcp.json', mode = 'merge' }] }");
    commit(&w);
    w.repo("tool").file("other", "new").commit();
    commit(&w);
    w.look("plan --base HEAD~").ok().never("Risky");
    w.repo("tool").file("lib.sh", "new").commit();
    w.replace("cfg/m.json", "good", "evil")
        .replace("epm.toml", "'old'", "'new'");
    commit(&w);
    w.look("plan --base HEAD~").ok().out([
        "other content in `lib.sh`",
        "EPM_VAR_C=new",
        "changed content: write .mcp.json",
    ]);
    w.replace("epm.toml", "'../tool'", "'../tool', branch = 'main'");
    w.look("plan --base HEAD")
        .ok()
        .err(["`eps.lock` is out of date"]);
}

#[test]
fn a_plan_is_not_saved_over_the_projects_own_files() {
    let w = World::new();
    w.declare("");
    for file in ["epm.toml", "./eps.lock", "patches/x.patch"] {
        w.fails(&format!("plan --out {file}"))
            .err(["would overwrite"]);
    }
}

#[test]
fn a_link_to_an_ignored_file_is_not_read() {
    let w = World::new();
    w.write(".gitignore", ".env").write(".env", "TOKEN=hunter2");
    w.declare("");
    commit(&w);
    w.delete("eps.lock").symlink("eps.lock", ".env");
    w.fails("plan --base HEAD")
        .err(["git ignores"])
        .never("hunter2");
}

#[test]
fn a_new_step_is_a_risk_even_when_it_is_named_like_a_hook() {
    let w = World::new();
    let manifest = "identifier: kit\nconfigureProject: { script: configure.sh }\n";
    w.write("kit/techpack.yaml", manifest)
        .write("kit/configure.sh", "true\n");
    w.declare("kit = { path = 'kit', targets = ['claude'] }");
    commit(&w);
    for id in ["setup", "configure", "install", "uninstall"] {
        w.write(
            "kit/techpack.yaml",
            format!("{manifest}components: [{{ id: {id}, shell: 'echo new step' }}]"),
        );
        let plan = w.plan("--base HEAD");
        let is_the_step = |risk: &serde_json::Value| {
            risk["kind"] == "hook" && risk["detail"].as_str().unwrap().contains("echo new step")
        };
        assert!(
            plan.json()["risks"]
                .as_array()
                .unwrap()
                .iter()
                .any(is_the_step),
            "{id}: {plan}"
        );
    }
}

#[test]
fn a_review_lists_only_the_commits_that_change_the_selection() {
    let w = World::new();
    w.repo("mono").file("part/a", "1").commit();
    w.declare("part = { git = '../mono', subdir = 'part' }");
    commit(&w);
    let outside = w.repo("mono").file("other", "2").commit().head();
    let inside = w.repo("mono").file("part/a", "2").commit().head();
    w.repo("mono").file("part/a", "3").commit();
    commit(&w);
    w.look("plan --base HEAD~1")
        .out([&inside[..7]])
        .never(&outside[..7]);
}
