//! `import` from chezmoi.

use crate::support::World;

fn with_sources(files: &[(&str, &str)]) -> World {
    let w = World::new();
    for (path, text) in files {
        w.write(path, text);
    }
    w
}

#[test]
fn names_become_rules_and_a_home_that_chezmoi_made_is_no_conflict() {
    let w = with_sources(&[
        ("dot_zshrc", "zsh\n"),
        ("private_dot_ssh/private_config", "ssh\n"),
        ("bin/executable_tool", "tool\n"),
        ("readonly_literal_dot_a.tmpl.literal", "{{ a }}"),
        ("create_dot_seed", "first\n"),
        ("symlink_dot_link", ".zshrc\n"),
        ("bin/symlink_far.tmpl", "{{ .chezmoi.homeDir }}/.zshrc\n"),
        ("empty_dot_hush", ""),
        ("dot_blank", "\n"),
        ("dot_cache/.keep", ""),
        ("README.md", "about"),
        (".chezmoiignore", "README.md # not for the home\n"),
    ]);
    w.home
        .write(".zshrc", "zsh\n")
        .write(".seed", "changed\n")
        .symlink(".link", ".zshrc");
    w.home
        .mkdir("bin")
        .symlink("far", w.home.path(".zshrc").as_str());
    w.epm("import").ok().out(["from chezmoi", "dot_blank"]);
    let declared = w.read("epm.toml");
    assert!(
        declared.contains(r#"{ from = ".", to = "~" }"#),
        "{declared}"
    );
    w.sync("--yes");
    assert_eq!(
        [".ssh", ".ssh/config", "dot_a.tmpl"].map(|path| w.home.mode(path) & 0o777),
        [0o700, 0o600, 0o444]
    );
    assert_ne!(w.home.mode("bin/tool") & 0o100, 0);
    assert_eq!(
        [".seed", ".link", "bin/far", ".hush"].map(|path| w.home.read(path)),
        ["changed\n", "zsh\n", "zsh\n", ""]
    );
    assert!(w.home.has(".cache") && !w.home.has(".blank") && !w.home.has("README.md"));
    w.epm("import").ok().out(["Imported 0 packages"]);
    assert_eq!(w.read("epm.toml"), declared);
}

#[test]
fn templates_print_and_trim_as_in_go() {
    let template = r#"{{- $n := 0 -}}
{{ range $key, $size := .sizes }}{{ $n = add $n 1 }}{{ $key }}={{ $size }} {{ end }}{{ $n }}
  {{- if and .on (not (eq .chezmoi.os "windows" "plan9")) }} {{ printf "%s:%v" .env .on | quote }}
{{ else }}no{{ end -}}
{% ${#a} {# {{ "{{" }} {{ template "greet" (dict "who" "you") }} {{ includeTemplate "part" . | upper }}{{ include ".raw" }}"#;
    let w = with_sources(&[
        ("dot_out.tmpl", template),
        (
            ".chezmoidata.yaml",
            "sizes: {b: 1.0, a: 0.50, B: 2}\n'on': true\nenv: 'a\"b'\n",
        ),
        (".chezmoitemplates/greet", "hi {{ .who }}"),
        (".chezmoitemplates/part", "{{ .on }}\n"),
        (".raw", "{{ raw }}"),
    ]);
    w.epm("import").ok();
    w.sync("--yes");
    assert_eq!(
        w.home.read(".out"),
        "B=2 a=0.5 b=1 3 \"a\\\"b:true\"\n{% ${#a} {# {{ hi you TRUE\n{{ raw }}"
    );
    assert!(!w.home.has(".templates"));
}

#[test]
fn prompts_become_questions_and_conditions_follow_their_answers() {
    let config = r#"{{- $email := promptStringOnce . "email" "Your email" -}}
[data]
email = {{ $email | quote }}
work = {{ promptBool "Work?" }}
editor = "vi"
"#;
    let w = with_sources(&[
        (".chezmoiroot", "home\n"),
        ("home/.chezmoi.toml.tmpl", config),
        (
            "home/.chezmoiignore",
            "{{- if not .work }}\n.vpn\n{{- end }}\n",
        ),
        ("home/dot_vpn/a", "a"),
        ("home/dot_vpn/b", "b"),
        ("home/dot_games.tmpl", "{{ if not .work }}chess{{ end }}\n"),
        ("home/dot_me.tmpl", "{{ .email }} {{ .editor }} {{ .work }}"),
    ]);
    w.root.write(
        "config/chezmoi/chezmoi.toml",
        "[data]\nemail = 'me@example.com'\nwork = true\neditor = 'vi'\n",
    );
    let before = w.dir("home").snapshot();
    w.epm("import")
        .ok()
        .out(["the new sources are in `dotfiles/`"]);
    before.assert_same(&w.dir("home").snapshot());
    assert!(!w.read("epm.toml").contains("me@example.com"));
    w.sync("--yes");
    assert_eq!(w.home.read(".me"), "me@example.com vi true");
    assert!(w.home.has(".vpn/a") && !w.home.has(".games"));
    w.change("sync --yes --var work=false");
    assert!(!w.home.has(".vpn") && w.home.has(".games"));
}

#[test]
fn an_open_question_waits_for_the_first_sync() {
    let w = with_sources(&[("dot_me.tmpl", "I am {{ .name }}")]);
    w.epm("import").ok().out(["no plan until", "name"]);
    w.change("sync --yes --var name=Ann");
    assert_eq!(w.home.read(".me"), "I am Ann");
}

#[test]
fn scripts_run_in_their_order_and_only_in_a_sync() {
    let w = with_sources(&[
        ("dot_file", "file\n"),
        (".chezmoidata.toml", "word = 'last'\n"),
        (
            "run_once_before_z.sh",
            "#!/bin/sh\ntest -e .file || echo first >> log\n",
        ),
        ("run_onchange_middle.sh", "#!/bin/sh\ncat .file >> log\n"),
        (
            ".chezmoiscripts/run_after_a.sh.tmpl",
            "#!/bin/sh\necho {{ .word }} >> log\n",
        ),
    ]);
    w.epm("import")
        .code(3)
        .out(["`a.sh` at every sync", "`middle.sh` runs after all files"]);
    assert!(!w.home.has("log"));
    w.sync("--yes");
    assert_eq!(w.home.read("log"), "first\nfile\nlast\n");
}

#[test]
fn externals_become_packages_under_their_conditions() {
    let w = World::new();
    w.repo("plugin").file("a.vim", "plugin").commit();
    w.root.write("served/tool.sh", "tool");
    let externals = r#"[".vim/plugin"]
type = "git-repo"
url = "file://ROOT/plugin"
{{ if env "WANTS_TOOL" }}
["bin/tool"]
type = "file"
url = "file://ROOT/served/tool.sh"
executable = true
{{ end }}
["bin/new"]
type = "file"
url = {{ gitHubLatestReleaseAssetURL "a/b" "*" | quote }}
"#;
    w.write(
        ".chezmoiexternal.toml",
        externals.replace("ROOT", w.root.0.as_str()),
    );
    w.epm("import")
        .code(3)
        .out([".chezmoiexternal.toml:12", "gitHubLatestReleaseAssetURL"]);
    w.sync("--yes");
    assert_eq!(w.home.read(".vim/plugin/a.vim"), "plugin");
    assert!(!w.home.has("bin/tool"));
    w.with_env("WANTS_TOOL", "1").sync("--yes");
    assert_ne!(w.home.mode("bin/tool") & 0o100, 0);
}

#[test]
fn an_archive_for_each_system_keeps_its_selection() {
    let w = with_sources(&[(".chezmoiignore", ".kit/cache\n")]);
    for path in ["bin/tool", "doc/manual", "cache/old"] {
        w.root.write(&format!("top/{path}"), path);
    }
    for system in ["linux", "darwin"] {
        w.run("tar", &format!("-czf ../{system}.tgz -C .. top"))
            .ok();
    }
    let externals = ".kit:\n  type: archive\n  url: file://ROOT/{{ .chezmoi.os }}.tgz\n  stripComponents: 1\n  exclude: ['*/doc/**']\n";
    w.write(
        ".chezmoiexternal.yaml",
        externals.replace("ROOT", w.root.0.as_str()),
    );
    w.epm("import").ok().out(["Imported 2 packages"]);
    w.sync("--yes");
    assert_eq!(w.home.read(".kit/bin/tool"), "bin/tool");
    assert!(!w.home.has(".kit/doc") && !w.home.has(".kit/cache"));
}

#[test]
fn an_age_file_stays_encrypted_and_holds_nothing_else_back() {
    let w = with_sources(&[("dot_open", "open")]);
    let key = age::pq::Identity::generate();
    w.write(
        "encrypted_private_dot_netrc.age",
        age::encrypt(&key.to_public(), b"password").unwrap(),
    );
    w.write(
        ".chezmoi.toml.tmpl",
        format!(
            "encryption = 'age'\n[age]\nrecipient = '{}'\n",
            key.to_public()
        ),
    );
    w.epm("import").ok().out(["EPM_AGE_IDENTITY"]);
    assert!(w.read("epm.toml").contains(&key.to_public().to_string()));
    w.epm("sync --yes").code(3);
    assert!(w.home.has(".open") && !w.home.has(".netrc"));
    let key = age::secrecy::ExposeSecret::expose_secret(&key.to_string()).to_owned();
    w.with_env("EPM_AGE_IDENTITY", key).epm("sync --yes").ok();
    assert_eq!(w.home.read(".netrc"), "password");
}

#[test]
fn a_password_manager_is_asked_only_by_a_sync() {
    let w = with_sources(&[(
        "dot_token.tmpl",
        "token={{ onepasswordRead \"op://My Vault/api\" }};",
    )]);
    w.program("op", "touch \"$HOME/asked\"; echo \"$1 $2\"");
    w.epm("import").ok();
    assert!(!w.home.has("asked"));
    w.epm("sync --yes").ok();
    assert_eq!(w.home.read(".token"), "token=read op://My Vault/api;");
}

#[test]
fn what_has_no_exact_equal_is_listed_with_its_line() {
    let w = with_sources(&[
        ("dot_fine", "fine"),
        ("dot_runs.tmpl", "one\n{{ output \"touch\" \"ran\" }}"),
        ("dot_list.tmpl", "{{ list 1 2 }}"),
        ("dot_maybe", "maybe"),
        ("modify_dot_edited", "#!/bin/sh\ncat\n"),
        ("remove_dot_old", ""),
        ("exact_bin/tool", "tool"),
        ("AppData/settings", "windows"),
        (
            ".chezmoiignore",
            "{{ if ne .chezmoi.os \"windows\" }}\nAppData\n{{ end }}\n{{ if stat \"/x\" }}\n.maybe\n{{ end }}\n",
        ),
    ]);
    w.epm("import").code(3).out([
        "dot_runs.tmpl:2",
        "dot_list.tmpl:1",
        ".chezmoiignore:4: `~/.maybe`",
        "modify_dot_edited:1",
        "remove_dot_old:1",
        "exact_bin:1",
        "only for Windows",
    ]);
    w.sync("--yes");
    assert!(w.home.has(".fine") && w.home.has("bin/tool") && !w.has("ran"));
    assert!(
        [".runs", ".list", ".maybe", ".edited", "AppData"]
            .iter()
            .all(|path| !w.home.has(path))
    );
}

#[test]
fn a_second_import_adds_what_is_new_and_leaves_an_edited_source() {
    let w = with_sources(&[("dot_a", "a")]);
    w.epm("import").ok();
    let declared = w.read("epm.toml");
    w.write("dot_b", "b").write("home/.a", "edited");
    w.epm("import").ok().out(["`home/.a` is left as it is"]);
    assert_eq!(w.read("epm.toml"), declared);
    w.sync("--yes");
    assert_eq!([".a", ".b"].map(|path| w.home.read(path)), ["edited", "b"]);
}

#[test]
fn a_new_source_waits_for_the_rule_that_it_needs() {
    let w = with_sources(&[("dot_a", "a")]);
    w.epm("import").ok();
    let declared = w.read("epm.toml");
    w.write("private_dot_b", "b");
    let rule = r#"{ from = ".b", to = "~/.b", permissions = "600" }"#;
    w.epm("import").code(3).out([rule]);
    assert!(!w.has("home/.b"));
    w.write("epm.toml", declared.replace("}]", &format!("}}, {rule}]")));
    w.epm("import").ok();
    w.sync("--yes");
    assert_eq!(w.home.mode(".b") & 0o777, 0o600);
}

#[test]
fn what_is_left_out_is_not_said_to_be_needless() {
    let w = with_sources(&[
        ("dot_a", "a"),
        ("dot_config/fine", "f"),
        ("dot_config/modify_x", "cat"),
        ("dot_runs.tmpl", "{{ output \"date\" }}"),
    ]);
    let run = w.epm("import").code(3);
    assert!(
        run.stdout
            .ends_with("can go:\n  dot_a\n  dot_config/fine\n"),
        "{}",
        run.stdout
    );
}

#[test]
fn a_byte_order_mark_is_no_part_of_the_first_pattern() {
    let w = with_sources(&[
        ("dot_a", "a"),
        ("README.md", "r"),
        (".chezmoiignore", "\u{feff}README.md\n"),
    ]);
    w.epm("import").ok();
    assert!(w.has("home/.a") && !w.has("home/README.md"));
}

#[test]
fn only_the_ending_of_a_file_tells_its_syntax() {
    let toml = [
        "[data]\neditor = \"vi\"\npager = {{ gitHubLatestRelease \"a/b\" }}\n",
        "[\".a\"]\ntype = \"git-repo\"\nurl = \"URL\"\n[\".b\"]\ntype = \"file\"\nurl = {{ gitHubLatestRelease \"a/b\" }}\n",
    ];
    let yaml = [
        "data:\n  editor: vi\n  pager: {{ gitHubLatestRelease \"a/b\" }}\n",
        ".a:\n  type: git-repo\n  url: URL\n.b:\n  type: file\n  url: {{ gitHubLatestRelease \"a/b\" }}\n",
    ];
    let json = [
        "{\n\"data\": {\n\"editor\": \"vi\"\n}\n}\n",
        "{\n\".a\": {\n\"type\": \"git-repo\",\n\"url\": \"URL\"\n}\n}\n",
    ];
    // JSON is read whole. The others are read key by key, so a value that cannot be had takes no other with it.
    for (ending, [config, externals], code) in [
        ("toml", toml, 3),
        ("yaml", yaml, 3),
        ("yml", yaml, 3),
        ("json", json, 0),
        ("jsonc", json, 0),
    ] {
        let w = with_sources(&[
            (".chezmoiroot", "my.json.d\n"),
            (&format!("my.json.d/.chezmoi.{ending}.tmpl"), config),
            ("my.json.d/dot_editor.tmpl", "{{ .editor }}"),
        ]);
        w.repo("plugin").file("a.vim", "plugin").commit();
        let url = format!("file://{}", w.root.path("plugin"));
        w.write(
            &format!("my.json.d/.chezmoiexternal.{ending}"),
            externals.replace("URL", &url),
        );
        w.epm("import").code(code);
        w.sync("--yes");
        assert_eq!(
            [".editor", ".a/a.vim"].map(|path| w.home.read(path)),
            ["vi", "plugin"],
            "{ending}"
        );
    }
}
