//! `init NAME` and `check`.

use crate::agent_formats::FORMATS;
use crate::support::{Dir, World};

#[test]
fn init_makes_a_package_that_passes_check() {
    let w = World::new();
    w.git_config("[user]\nname = Some One\nemail = one@example.invalid\n");
    let description = "Say \"hi\" \\ twice\n[hooks]\ninstall = 'x'";
    w.epm(&format!(
        "init my_pkg -d {}",
        shlex::try_quote(description).unwrap()
    ))
    .ok();
    let manifest: toml::Table = w.read("my_pkg/eps.toml").parse().unwrap();
    assert_eq!(
        [
            &manifest["package"]["description"],
            &manifest["package"]["authors"][0]
        ]
        .map(toml::Value::as_str),
        [Some(description), Some("Some One <one@example.invalid>")]
    );
    assert!(
        w.read("my_pkg/CUSTOMIZE.md").contains("\n## Ports\n")
            && w.has("my_pkg/.git")
            && w.mode("my_pkg/run.sh") == 0o755
    );
    w.look("check my_pkg").ok().out(["0 errors, 0 warnings"]);
    w.fails("init my_pkg").err(["exists"]);
    w.epm("init other --no-git").ok();
    assert_eq!(w.files("other"), ["CUSTOMIZE.md", "eps.toml", "run.sh"]);
}

#[test]
fn init_refuses_the_same_names_as_check() {
    for (name, word) in [
        ("my-pkg", "'-'"),
        ("Pkg", "'P'"),
        ("9lives", "'9'"),
        ("a b", "' '"),
        ("../up", "'.'"),
        ("a", "2 to 64"),
        (&"a".repeat(65), "2 to 64"),
    ] {
        let w = World::new();
        w.fails(&format!("init '{name}'")).err([word]);
        w.write("eps.toml", format!("[package]\nname = '{name}'"));
        w.fails("check").out([word, "eps.toml:2"]);
    }
}

#[test]
fn the_fixtures_pass() {
    for format in FORMATS.into_iter().filter(|format| *format != "skills") {
        World::new()
            .look(&format!(
                "check {}",
                Dir(env!("CARGO_MANIFEST_DIR").into())
                    .path("fixtures/agents")
                    .join(format)
            ))
            .ok()
            .out([format]);
    }
}

#[test]
fn every_fault_is_found_at_once_with_its_line() {
    for (file, text, expected) in [
        (
            "eps.toml",
            "[package]\nname = 'ok'\nversion = '1'\nlicense = 'Proprietary'\nplatform = ['macos']\n[hooks]\ninstall = 'gone.sh'",
            "1 1 3 4 5 7",
        ),
        (
            "Rux.toml",
            "[Package]\nName = 'a-b'\nVersion = '1.0.0'\nColour = 1\nReadme = 'gone'",
            "2 4? 5",
        ),
        (
            "prpm.json",
            "{\"name\": \"Bad\", \"version\": \"1.0.0\", \"author\": \"a\", \"license\": \"MIT\",\n\"description\": \"short\",\n\"format\": \"vim\", \"subtype\": \"rule\",\n\"files\": [\"gone\"]}",
            "1 2 3 4",
        ),
        (
            "techpack.yaml",
            "schemaVersion: 2\nidentifier: -x\ndisplayName: X\ndescription: X\ncomponents:\n  - { id: a, description: A, shell: x }\n  - { id: a, description: A, brew: x, dependencies: [b] }\nprompts:\n  - { key: K, type: guess }",
            "1 2 6 7 7 9",
        ),
        (
            "eps.toml",
            "[package]\nname = 'me'\nversion = '1.0.0'\ndescription = 'x'\nlicense = 'MIT'\nplatform = ['any']\nauthors = 'me'\n[eps]\n[dependencies]\nme = '1'\na = { path = 'gone' }\nb = { verison = '1' }\nc = { git = 'x', version = '1', tag = 'v2' }\n[hook]",
            "7 8? 10 11 12 13 14?",
        ),
        (
            "Rux.toml",
            "[Package]\nName = 'a'\nVersion = '1.0.0'\nAuthors = 'me'\n[Build]\nEmitIr = 1",
            "4 6",
        ),
        (
            "prpm.json",
            "{\"name\": \"a\", \"version\": \"1.0.0\", \"author\": \"a\", \"license\": \"MIT\", \"description\": \"long enough\",\n\"format\": \"mcp\", \"subtype\": \"rule\",\n\"tags\": [\"No_good\"],\n\"private\": \"yes\", \"files\": [\"prpm.json\"]}",
            "2? 3? 4",
        ),
        (
            "techpack.yaml",
            "schemaVersion: 1\nidentifier: x\ndisplayName: X\ndescription: X\ncomponents:\n  - { id: a, description: A, brew: x }\n  - { id: x.a, description: A, brew: x }\nprompts:\n  - { key: K, type: select }",
            "7 9",
        ),
        ("openpackage.yml", "description: X\nversion: 1.10", "1 2"),
        (
            "agent.yaml",
            "apiVersion: agentic/v1\nkind: Agent\nmetadata: { name: a, version: 1.0.0 }",
            "1 1 3",
        ),
        ("apm.yml", "name: a\nlicense: nonsense", "1 2"),
        (
            ".claude-plugin/plugin.json",
            "{\n\"name\": \"No Good\"}",
            "2",
        ),
        (
            "skills/a/SKILL.md",
            "---\nname: B\nmodel: x\n---\n",
            "1 2 2 3?",
        ),
        (
            "skills/a/SKILL.md",
            "---\nname: a\ndescription: Use when: odd\n---\n",
            "3",
        ),
        ("skills/a/SKILL.md", "No front matter.", "1"),
    ] {
        let w = World::new();
        w.write(file, text);
        let run = w.fails("check --format json");
        let findings = run.json()["findings"].as_array().unwrap().clone();
        assert!(
            findings.iter().all(|finding| finding["file"] == file),
            "{run}"
        );
        let lines: Vec<String> = findings
            .iter()
            .map(|finding| {
                format!(
                    "{}{}",
                    finding["line"],
                    if finding["severity"] == "warning" {
                        "?"
                    } else {
                        ""
                    }
                )
            })
            .collect();
        assert_eq!(lines.join(" ").replace("1? ", ""), expected, "{run}");
    }
    World::new().fails("check").err(["no manifest"]);
}
