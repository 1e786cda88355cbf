//! Templates that include other files, and that hold a shell's own syntax.

use crate::review::commit;
use crate::support::World;

const RULE: &str = "files = [{ from = 'sh/rc', to = 'out', mode = 'template' }]";

fn with_template(text: &str) -> World {
    let w = World::new();
    w.write("src/sh/rc", text);
    w.declare(&format!("home = {{ path = 'src', {RULE} }}"));
    w
}

#[test]
fn a_file_that_only_a_template_includes_is_read_and_followed() {
    let w = with_template(
        "{% include 'parts/a' %}{% from './lib' import hi %}{{ hi('you') }}{% include 'late' ignore missing %}",
    );
    w.write("src/parts/a", "${#a} {% include './b' %}")
        .write("src/parts/b", "one\n")
        .write(
            "src/sh/lib",
            "{% macro hi(who) %}hi {{ who }}{% endmacro %}",
        );
    w.sync("");
    assert_eq!(w.read("out"), "${#a} one\nhi you");
    commit(&w);
    w.write("src/parts/b", "two\n").write("src/late", "!");
    w.epm("plan --base HEAD").ok().out(["+${#a} two"]);
    w.sync("");
    assert_eq!(w.read("out"), "${#a} two\nhi you!");
}

#[test]
fn a_template_may_choose_its_file_by_the_distro() {
    let text = "{{ distro }}: {% include 'for/' ~ distro %}";
    let w = with_template(text);
    w.write("src/for/arch", "pacman")
        .write("src/for/debian", "apt");
    w.repo("dots").files_of(&w.dir("src")).commit();
    let w = w.with_env("EPM_OS_RELEASE", w.root.path("os-release"));
    for source in ["path = 'src'", "git = '../dots'"] {
        w.declare(&format!("home = {{ {source}, {RULE} }}"));
        for (distro, tool) in [("arch", "pacman"), ("debian", "apt")] {
            w.root.write("os-release", format!("ID={distro}\n"));
            w.sync("");
            assert_eq!(w.read("out"), format!("{distro}: {tool}"));
        }
    }
}

#[test]
fn a_template_includes_nothing_from_outside_its_package() {
    let w = with_template("");
    w.write("private", "hunter")
        .symlink("src/link", "../private");
    for name in [
        "../../private",
        "link",
        "missing",
        "sh",
        "",
        w.path("private").as_str(),
    ] {
        w.write("src/sh/rc", format!("\n{{% include '{name}' %}}"));
        w.fails("sync")
            .err(["src/sh/rc:2:", "its own package"])
            .never("hunter");
    }
}

#[test]
fn an_error_in_an_included_file_points_into_it() {
    let w = with_template("{% include 'part' %}");
    for (text, words) in [
        ("${#a}\n${#b} {{ nope }}", "`nope` is undefined"),
        ("\n{{ 1 + }}", "syntax"),
        ("\n{% include 'part' %}", "recursion"),
    ] {
        w.write("src/part", text);
        w.fails("sync").err(["src/part:2:", words]);
    }
}

#[test]
fn a_shells_length_is_never_a_comment() {
    let shell = "n=${#list[@]}\necho kept\nargs=${#}\n[ ${#1} -gt ${##} ]\n";
    for (before, after) in [
        ("", ""),
        ("{{ os }}", ""),
        ("{# gone #}", ""),
        ("{% if true %}", "{% endif %}"),
        ("{% raw %}", "{% endraw %}"),
    ] {
        let w = with_template(&format!("{before}{shell}{after}"));
        w.sync("");
        assert_eq!(
            w.read("out").trim_start_matches(std::env::consts::OS),
            shell
        );
    }
}

#[test]
fn other_clashes_point_at_their_line_and_hint_at_raw() {
    for clash in [
        "PS1='%{%F{red}%}'",
        "# Section {{{",
        "# fold {{",
        "docker ps --format '{{.Names}}'",
        "echo {#a,b}",
        "x=${%}",
        "run: ${{ github.sha }}",
        "printf '{%s}'",
    ] {
        let w = with_template(&format!("${{#a}}\n{clash}\necho one\necho two\n"));
        w.fails("sync").err(["src/sh/rc:2:", "{% raw %}"]);
    }
}

#[test]
fn a_comment_that_looks_like_an_accident_is_warned_of() {
    with_template("echo {#a,b}\necho lost\necho ${x#}\n")
        .sync("")
        .says(["src/sh/rc:1", "line 3", "{% raw %}"]);
    with_template("{# two\nlines #}").sync("").never("warning");
}
