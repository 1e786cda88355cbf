//! A mistake gets a file, a line and a next step, and nothing is written.

use crate::support::{Run, World};

/// Syncs a sound package on line 2, which must not be placed, and `packages` from line 3.
#[track_caller]
fn refused(packages: &str) -> Run {
    let w = World::new();
    w.repo("tool")
        .file("lib/f", "x")
        .commit()
        .tag("v1.0.0")
        .tag("v1.4.0");
    w.repo("flat").file("lib", "x").commit();
    w.declare(&format!("sound = {{ git = '../tool' }}\n{packages}"));
    w.fails("sync --yes")
}

#[test]
fn broken_toml() {
    refused("tool = { git = '../tool }").err(["epm.toml:3:"]);
}

#[test]
fn an_unknown_key_suggests_the_nearest() {
    refused("[packages.tool]\ngit = '../tool'\nbrnach = 'main'").err([
        "epm.toml:5:1",
        "brnach",
        "`branch`",
    ]);
    refused("tool = { git = '../tool', hooks = { instal = 'true' } }")
        .err(["epm.toml:3:", "`install`"]);
    refused("[project]\ndri = 'vendor'").err(["epm.toml:4:1", "`dir`"]);
    refused("[pakages]").err(["epm.toml:3:", "`packages`"]);
}

#[test]
fn a_value_that_makes_no_sense() {
    for (keys, word) in [
        ("path = 'x'", "path"),
        ("tag = 'v1.0.0', branch = 'main'", "branch"),
        ("version = 'newest'", "newest"),
        ("after = 3", "after"),
        ("include = ['a{']", "a{"),
        ("subdir = '../up'", "../up"),
        ("hooks = { install = 'true', timeout = 'soon' }", "soon"),
    ] {
        refused(&format!("tool = {{ git = '../tool', {keys} }}")).err(["epm.toml:3:", word]);
    }
}

#[test]
fn a_label_that_is_not_a_plain_name() {
    for label in ["../up", ".hidden", "a b", ""] {
        refused(&format!("'{label}' = {{ git = '../tool' }}")).err(["epm.toml:3:"]);
    }
}

#[test]
fn a_request_that_upstream_cannot_answer_lists_what_exists() {
    refused("tool = { git = '../tool', version = '^2' }").err([
        "epm.toml:3:",
        "^2",
        "1.0.0",
        "1.4.0",
    ]);
    refused("tool = { git = '../tool', tag = 'v1.4.1' }").err(["epm.toml:3:", "v1.4.1", "v1.4.0"]);
    refused("tool = { git = '../tool', branch = 'master' }").err(["epm.toml:3:", "master", "main"]);
    refused("tool = { git = '../tool', rev = 'abcdef123456' }").err(["epm.toml:3:", "abcdef1"]);
}

#[test]
fn a_source_that_is_not_there() {
    refused("tool = { git = '../absent' }").err(["epm.toml:3:", "absent"]);
    refused("tool = { path = 'absent' }").err(["epm.toml:3:", "absent"]);
    refused("tool = { git = '../tool', subdir = 'absent' }").err(["epm.toml:3:", "absent"]);
}

#[test]
fn an_after_cycle_is_spelt_out() {
    let package = |name, after| format!("{name} = {{ git = '../tool', after = ['{after}'] }}\n");
    let cycle = [
        package("red", "green"),
        package("green", "blue"),
        package("blue", "red"),
    ]
    .concat();
    refused(&cycle).err(["epm.toml:", "cycle", "red", "green", "blue"]);
    refused(&package("red", "red")).err(["epm.toml:3:", "cycle"]);
    refused(&package("red", "suond")).err(["epm.toml:3:", "suond", "sound"]);
}

#[test]
fn two_claims_on_one_path_name_both_packages_in_either_order() {
    for other in ["tool", "flat"] {
        for [first, second] in [["alpha", "omega"], ["omega", "alpha"]] {
            refused(&format!(
                "{first} = {{ git = '../tool', to = 'x' }}\n{second} = {{ git = '../{other}', to = './x' }}"
            ))
            .err(["epm.toml:", "alpha", "omega", "x/lib"]);
        }
    }
}

#[test]
fn two_spellings_of_one_folder_collide() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.symlink("alias", "real").mkdir("real");
    w.declare(
        "alpha = { git = '../tool', to = 'real' }\nomega = { git = '../tool', to = 'alias' }",
    );
    w.fails("sync").err(["alpha", "omega"]);
}

#[test]
fn no_package_writes_the_projects_own_files() {
    for path in ["epm.toml", "eps.lock", ".epm/record"] {
        let w = World::new();
        w.repo("tool").file(path, "x").commit();
        w.declare("tool = { git = '../tool', to = '.' }");
        w.fails("sync --force --yes").err([path]);
    }
    refused("tool = { git = '../tool', to = '.git/hooks' }").err([".git"]);
}

#[test]
fn an_unknown_package_name_on_the_command_line() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.change("add ../tool");
    for command in ["sync", "plan", "update", "remove", "diff", "configure"] {
        w.fails(&format!("{command} tol")).err(["`tol`", "`tool`"]);
    }
}

#[test]
fn an_error_in_json_has_its_place() {
    let w = World::new();
    w.declare("tool = { gti = '../tool' }");
    let json = w.fails("plan --format json").json();
    assert_eq!(json["ok"], false);
    let error = &json["errors"][0];
    assert_eq!(error["file"], "epm.toml");
    assert_eq!([&error["line"], &error["column"]], [2, 10]);
    assert!(error["hint"].as_str().unwrap().contains("git"), "{error}");
}

#[test]
fn no_project_points_to_init() {
    World::new().fails("sync").err(["epm.toml", "epm init"]);
}

#[test]
fn wrong_usage_exits_2() {
    let w = World::new();
    for args in [
        "frobnicate",
        "sync --frobnicate",
        "sync --jobs many",
        "remove",
        "add ../tool --tag a --branch b",
    ] {
        w.look(args).code(2);
    }
}
