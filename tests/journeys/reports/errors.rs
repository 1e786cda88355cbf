//! Errors, with their excerpts and hints.

use super::story::tell;

#[test]
fn a_bad_project_file_is_reported_at_its_line() {
    tell("bad_project", |s| {
        s.show(["sync"]);
        s.repo("tool").file("f", "x\n").commit().tag("v1.0.0");
        for packages in [
            "tool = { git = '../tool'",
            "tool = { git = '../tool', verison = '1' }",
            "tool = { git = '../tool', version = '1', tag = 'v1.0.0' }",
            "tool = { git = '../tool', version = '^2' }",
            "tool = { git = '../tool', subdir = 'absent' }",
            "tool = { path = 'absent' }",
            "a = { git = '../tool', after = ['b'] }\nb = { git = '../tool', after = ['a'] }",
        ] {
            s.declare(packages);
            s.show(["plan"]);
        }
    });
}

#[test]
fn a_bad_lockfile_is_reported_with_a_way_out() {
    tell("bad_lockfile", |s| {
        let head = s.repo("tool").file("f", "x\n").commit().head();
        s.declare("tool = { git = '../tool' }");
        s.show(["sync --locked", "sync --offline", "lock", "update tol"]);
        let lock = s.read("eps.lock");
        for bad in [
            lock.replace(&head, "nonsense"),
            format!("<<<<<<< HEAD\n{lock}"),
        ] {
            s.write("eps.lock", bad);
            s.show(["sync"]);
        }
    });
}

#[test]
fn a_bad_package_is_reported_at_its_line() {
    tell("bad_package", |s| {
        s.declare("p = { path = 'p', files = [{ from = 't', to = 'out', mode = 'template' }] }");
        for template in ["one\n{{ absent }}\n", "one\n{% if %}\n"] {
            s.write("p/t", template);
            s.show(["sync"]);
        }
        s.declare("p = { path = 'p', files = [{ from = 't', to = 'out.json', mode = 'merge' }] }");
        s.write("p/t", "{}").write("out.json", "{\n  \"a\": ]\n}\n");
        s.show(["sync"]);
        s.declare("p = { path = 'p' }");
        s.write("p/eps.toml", "[package]\nname = 7\n");
        s.show(["sync"]);
    });
}

#[test]
fn a_collision_is_reported_with_both_packages() {
    tell("collision", |s| {
        for name in ["a", "b"] {
            s.write(&format!("{name}/f"), name);
            s.write(
                &format!("{name}/skills/pdf/SKILL.md"),
                format!("---\nname: pdf\ndescription: {name}\n---\n"),
            );
        }
        for keys in ["to = 'out'", "targets = ['claude']"] {
            s.declare(&format!(
                "a = {{ path = 'a', {keys} }}\nb = {{ path = 'b', {keys} }}"
            ));
            s.show(["sync"]);
        }
    });
}
