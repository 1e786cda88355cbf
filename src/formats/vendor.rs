//! How each tool lays out its plugins. Most of it is alike, and is read by [`plugin`](super::plugin).

use super::{Body, Component, Dialect, Files, PLUGIN_ROOT, content};
use crate::model::TreePath;
use crate::project::{Format, PackageShape};

pub struct Vendor {
    pub format: Format,
    /// The tool whose hooks these are.
    pub tool: Dialect,
    /// That of commands, subagents and rules.
    pub dialect: Dialect,
    pub manifest: &'static str,
    pub marketplace: Option<&'static str>,
    /// Whether a `plugin.json` at a plugin's top does for `manifest`.
    pub takes_plain_manifest: bool,
    /// Whether skills are looked for beyond the folders right below `skills`.
    pub searches_for_skills: bool,
    /// Whether any key that lists content is read in place of its usual place, and never beside it.
    pub lists_replace_usual: bool,
    /// The keys that list a plugin's content, each with a place that is read if it lists none.
    pub content: &'static [(&'static str, &'static str)],
    /// The same for content that epm cannot install.
    pub unsupported: &'static [(&'static str, &'static str)],
    /// The tool's variables, and what stands for each in a component.
    variables: &'static [(&'static str, &'static str)],
}

pub(super) const PLUGIN_MANIFESTS: &[&str] = &["marketplace.json", "plugin.json"];
pub const CLAUDE_MARKETPLACE: &str = ".claude-plugin/marketplace.json";

pub const CLAUDE: Vendor = Vendor {
    format: Format::new("plugin", PackageShape::Plugins),
    tool: Dialect::Claude,
    dialect: Dialect::Claude,
    manifest: ".claude-plugin/plugin.json",
    marketplace: Some(CLAUDE_MARKETPLACE),
    takes_plain_manifest: false,
    searches_for_skills: false,
    lists_replace_usual: false,
    content: &[
        ("skills", "skills"),
        ("commands", "commands"),
        ("agents", "agents"),
        ("hooks", "hooks/hooks.json"),
        ("mcpServers", ".mcp.json"),
    ],
    unsupported: &[
        ("lspServers", ".lsp.json"),
        ("outputStyles", "output-styles"),
        ("settings", "settings.json"),
        ("bin", "bin"),
        ("workflows", "workflows"),
        ("monitors", "monitors"),
        ("themes", "themes"),
    ],
    variables: &[],
};

pub const CURSOR: Vendor = Vendor {
    format: Format::new("cursor", PackageShape::Plugins),
    tool: Dialect::Cursor,
    dialect: Dialect::Cursor,
    manifest: ".cursor-plugin/plugin.json",
    marketplace: Some(".cursor-plugin/marketplace.json"),
    takes_plain_manifest: true,
    searches_for_skills: true,
    lists_replace_usual: true,
    content: &[
        ("skills", "skills"),
        ("rules", "rules"),
        ("commands", "commands"),
        ("agents", "agents"),
        ("hooks", "hooks/hooks.json"),
        ("mcpServers", "mcp.json"),
        ("mcpServers", ".mcp.json"),
    ],
    unsupported: &[],
    variables: &[("${CURSOR_PLUGIN_ROOT}", PLUGIN_ROOT)],
};

pub const CODEX: Vendor = Vendor {
    format: Format::new("codex", PackageShape::Plugins),
    tool: Dialect::Codex,
    dialect: Dialect::Claude,
    manifest: ".codex-plugin/plugin.json",
    marketplace: Some(".agents/plugins/marketplace.json"),
    takes_plain_manifest: true,
    searches_for_skills: true,
    lists_replace_usual: false,
    content: &[
        ("skills", "skills"),
        ("commands", "commands"),
        ("agents", "agents"),
        ("hooks", "hooks/hooks.json"),
        ("hooks", "hooks.json"),
        ("mcpServers", ".mcp.json"),
    ],
    unsupported: &[("apps", ".app.json")],
    variables: &[("${PLUGIN_ROOT}", PLUGIN_ROOT)],
};

pub const GEMINI: Vendor = Vendor {
    format: Format::new("gemini", PackageShape::Plugins),
    tool: Dialect::Gemini,
    dialect: Dialect::Gemini,
    manifest: "gemini-extension.json",
    marketplace: None,
    takes_plain_manifest: true,
    searches_for_skills: true,
    lists_replace_usual: false,
    content: &[
        ("skills", "skills"),
        ("commands", "commands"),
        ("agents", "agents"),
        ("hooks", "hooks/hooks.json"),
        ("mcpServers", ".mcp.json"),
        ("contextFileName", "GEMINI.md"),
    ],
    unsupported: &[
        ("policies", "policies"),
        ("excludeTools", "excludeTools"),
        ("settings", "settings"),
        ("themes", "themes"),
    ],
    variables: &[
        ("${extensionPath}", PLUGIN_ROOT),
        ("${workspacePath}", "."),
        ("${/}", "/"),
        ("${pathSeparator}", "/"),
    ],
};

pub const COPILOT: Vendor = Vendor {
    format: Format::new("copilot", PackageShape::Plugins),
    tool: Dialect::Copilot,
    dialect: Dialect::Copilot,
    manifest: ".github/plugin/plugin.json",
    marketplace: Some(".github/plugin/marketplace.json"),
    takes_plain_manifest: true,
    searches_for_skills: true,
    lists_replace_usual: false,
    content: &[
        ("skills", "skills"),
        ("commands", "commands"),
        ("agents", "agents"),
        ("hooks", "hooks/hooks.json"),
        ("hooks", "hooks.json"),
        ("mcpServers", ".mcp.json"),
    ],
    unsupported: &[("lspServers", "lsp.json")],
    variables: &[("${PLUGIN_ROOT}", PLUGIN_ROOT)],
};

impl Vendor {
    /// Has a component of the plugin in `home` name that folder as [`PLUGIN_ROOT`], however this tool writes it.
    pub fn unify(&self, files: &Files, home: &TreePath, component: &mut Component) {
        if self.tool == Dialect::Claude {
            return;
        }
        let change = |text: &str| rooted(files, home, &self.with_variables(text));
        match &mut component.body {
            Body::Hooks { config, .. } => content::change_strings(config, &change),
            Body::Server(server) => {
                for word in server.command.iter_mut().chain(server.env.values_mut()) {
                    *word = change(word);
                }
                server.cwd = match server.cwd.as_deref() {
                    Some("." | "./") => Some(PLUGIN_ROOT.to_owned()),
                    other => other.map(change),
                };
            }
            Body::Instructions(_, text) => *text = self.with_variables(text),
            Body::Skill(super::Skill { head: markdown, .. })
            | Body::Rule(markdown)
            | Body::Command(markdown)
            | Body::Subagent(markdown) => {
                let text = self.with_variables(&markdown.file.text);
                if text != *markdown.file.text {
                    *markdown = super::Markdown::derived(
                        &markdown.from,
                        markdown.file.with_text(&text),
                        markdown.dialect,
                    );
                }
            }
            _ => {}
        }
    }

    fn with_variables(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for (written, meant) in self.variables {
            text = text.replace(written, meant);
        }
        text
    }
}

/// These tools start a plugin's programs in its folder, so a word such as `./run.sh` names a file of the plugin.
fn rooted(files: &Files, home: &TreePath, command: &str) -> String {
    let word = |word: &str| match word.strip_prefix("./") {
        Some(path) if files.has(&format!("./{home}/{path}")) => format!("{PLUGIN_ROOT}/{path}"),
        _ => word.to_owned(),
    };
    Vec::from_iter(command.split(' ').map(word)).join(" ")
}
