//! The recipes of the manual, and help for shells and editors.

use crate::review::commit;
use crate::support::{Dir, World};

fn source() -> Dir {
    Dir(env!("CARGO_MANIFEST_DIR").into())
}

fn with_epm_on_the_path(w: World) -> World {
    w.root.symlink("bin/epm", env!("CARGO_BIN_EXE_epm"));
    w
}

#[test]
fn each_recipe_runs_in_a_fresh_clone() {
    let w = with_epm_on_the_path(World::new())
        .with_env("BASE", "HEAD~1")
        .with_env("CI_MERGE_REQUEST_DIFF_BASE_SHA", "HEAD~1");
    w.declare("tool = { git = '../tool', hooks.install = 'true' }");
    for text in ["old", "new"] {
        w.repo("tool").file("f", text).commit();
        commit(&w);
    }
    let manual = source().read("docs/ci.md");
    let recipes: Vec<&str> = manual.split("```").skip(1).step_by(2).collect();
    assert_eq!(recipes.len(), 8);
    for (index, recipe) in recipes.into_iter().enumerate() {
        w.root
            .git(&format!("clone --quiet --template= project clone{index}"));
        let clone = w.with_project(&format!("clone{index}"));
        // Later steps count on the action's sync.
        if recipe.contains("packaging/action@")
            && !recipe.contains("sync: false")
            && !recipe.contains("review: true")
        {
            clone.epm("sync --locked --yes").ok();
        }
        for command in recipe
            .lines()
            .filter_map(|line| Some(&line[line.find("epm sync").or(line.find("epm plan"))?..]))
        {
            let run = || {
                clone
                    .run(
                        "sh",
                        &format!(
                            "-c {}",
                            shlex::try_quote(command.split(" | ").next().unwrap()).unwrap()
                        ),
                    )
                    .ok()
            };
            if command.ends_with("json") && command.contains("--format") {
                assert_eq!(
                    [
                        run().json()["changed"].clone(),
                        run().json()["changed"].clone()
                    ],
                    [true, false]
                );
            } else {
                assert!(
                    !run().stdout.is_empty() || clone.read("plan.md").contains("+new"),
                    "{command}"
                );
            }
        }
    }
}

#[test]
fn a_moved_cache_serves_offline() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.change(&format!("add {}", w.root.path("tool")));
    w.root.delete("tool").rename("cache/epm", "cache/moved");
    w.checkout("far/away")
        .with_env("EPM_CACHE_DIR", w.root.path("cache/moved"))
        .sync("--locked --offline");
}

#[test]
fn completions_offer_the_projects_packages() {
    let w = with_epm_on_the_path(World::new());
    w.declare("tool = { path = 'x' }\nother = { path = 'y' }");
    let complete = r#"-c 'eval "$(epm completions bash)"; COMP_WORDS=(epm update t); COMP_CWORD=2; _epm_packages epm t update; echo "${COMPREPLY[*]}"'"#;
    assert_eq!(w.run("bash", complete).ok().stdout, "tool\n");
    assert_eq!(
        w.look("completions zsh")
            .ok()
            .stdout
            .matches(":_epm_packages'")
            .count(),
        12
    );
    w.look("completions fish")
        .ok()
        .out(["epm completions --packages"]);
}

#[test]
fn the_committed_schema_is_the_generated_one() {
    assert_eq!(
        World::new().look("schema").ok().stdout,
        source().read("docs/epm.schema.json"),
        "run `epm schema > docs/epm.schema.json`"
    );
}

#[test]
fn colour_follows_the_flag_before_the_environment() {
    let w = World::new().with_env("CLICOLOR_FORCE", 1);
    w.write("p/f", "x");
    w.declare("p = { path = 'p' }");
    w.look("plan").out(["\x1b["]);
    w.look("plan --color never").never("\x1b");
    w.with_env("NO_COLOR", 1).look("plan").never("\x1b");
    w.with_env("NO_COLOR", 1)
        .look("plan --color always")
        .out(["\x1b["]);
}

#[test]
fn a_quiet_sync_prints_nothing() {
    let w = World::new().with_env("CLICOLOR_FORCE", 1);
    w.write("p/f", "x");
    w.declare("p = { path = 'p' }");
    let run = w.sync("-q");
    assert_eq!(run.stdout + &run.stderr, "");
}
