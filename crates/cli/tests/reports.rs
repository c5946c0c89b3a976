use super::{Project, assert_snapshot};

const INSTALL: &[(&str, &str)] = &[
    ("package.json", r#"{ "dependencies": { "client": "1", "padder": "1" } }"#),
    ("app.js", "require('client');\nrequire('padder');"),
    (
        "node_modules/client/package.json",
        r#"{ "name": "client", "version": "1.0.0", "dependencies": { "padder": "1" } }"#,
    ),
    (
        "node_modules/client/index.js",
        "require('padder');\nrequire('https').get('https://api.example.com/' + process.env.CLIENT_ID);",
    ),
    ("node_modules/padder/package.json", r#"{ "name": "padder", "version": "1.0.0" }"#),
    ("node_modules/padder/index.js", "module.exports = (text) => ` ${text}`;"),
];

/// A release of `padder` that gains several powers.
const UPGRADE: &[(&str, &str)] = &[
    (
        "node_modules/padder/package.json",
        r#"{ "name": "padder", "version": "1.0.1", "scripts": { "postinstall": "node index.js" } }"#,
    ),
    (
        "node_modules/padder/index.js",
        "const { execFile } = require('child_process');\nexports.token = process.env.NPM_TOKEN;",
    ),
];

const LOCKFILE: &str = r#"{ "lockfileVersion": 3, "packages": {
  "": { "dependencies": { "client": "1", "gone": "1" } },
  "node_modules/client": { "version": "1.0.0", "resolved": "git+https://git.example.com/client.git#0123abc" },
  "node_modules/gone": { "version": "2.0.0", "resolved": "git+https://git.example.com/gone.git#0123abc" }
} }"#;

fn with_overrides(overrides: &str) -> Project {
    let project = Project::new(INSTALL);
    project.write(&[("policy.override.json", overrides)]);
    project
}

#[test]
fn init() {
    assert_snapshot("init", &Project::new(INSTALL).run(&["init --globals", "init"]));
}

#[test]
fn generate() {
    let project = Project::new(INSTALL);
    let first = project.run(&["generate --globals", "generate", "generate --dev", "generate"]);
    project.write(UPGRADE);
    project.write(&[("policy.override.json", r#"{ "onerror": "log", "globals": { "env": ["PORT"] } }"#)]);
    assert_snapshot("generate", &[first, project.run(&["generate"])].join("\n"));
}

#[test]
fn generate_reports_a_new_host_after_dev_whatever_its_name() {
    let project = with_overrides(r#"{ "outbound": { "hosts": [] } }"#);
    project.run(&["generate --dev"]);
    project.write(&[("policy.override.json", r#"{ "outbound": { "hosts": ["shop--dev.example.com"] } }"#)]);
    assert!(project.run(&["generate"]).contains(r#"outbound.hosts gained "shop--dev.example.com""#));
}

#[test]
fn approvals() {
    let project = Project::new(INSTALL);
    project.run(&["init --globals"]);
    project.write(UPGRADE);
    let commands =
        ["generate", "generate --format markdown", "approve nothing", "approve padder", "approve --all", "generate"];
    assert_snapshot("approvals", &project.run(&commands));
}

#[test]
fn diff() {
    let project = with_overrides(r#"{ "outbound": { "hosts": ["old.example.com"] } }"#);
    project.run(&["generate --globals"]);
    std::fs::rename("policy.json", "old.txt").unwrap();
    project.write(UPGRADE);
    project.write(&[("policy.override.json", r#"{ "onerror": "log", "outbound": { "hosts": ["new.example.com"] } }"#)]);
    project.run(&["generate --globals"]);
    for format in ["text", "markdown", "json", "github", "sarif"] {
        let transcript = project.run(&[&format!("diff old.txt policy.json --gate --format {format}")]);
        assert_snapshot(&format!("diff-{format}"), &transcript);
    }
    assert_snapshot("diff-all", &project.run(&["diff old.txt policy.json --all", "diff old.txt old.txt"]));
}

#[test]
fn check() {
    let project = Project::new(INSTALL);
    project.run(&["generate --globals"]);
    let clean = project.run(&["check"]);
    project.write(UPGRADE);
    project.write(&[("new.js", "")]);
    std::fs::remove_file("app.js").unwrap();
    assert_snapshot("check", &[clean, project.run(&["check", "check --format json"])].join("\n"));
}

#[test]
fn verify() {
    let project = Project::new(INSTALL);
    project.write(&[("package-lock.json", LOCKFILE)]);
    assert_snapshot("verify", &project.run(&["verify --offline --strict", "verify --offline --format json"]));
}

#[test]
fn explain() {
    let project = with_overrides(r#"{ "outbound": { "hosts": ["api.example.com:443"], "programs": [] } }"#);
    project.run(&["generate --globals"]);
    let commands = [
        "explain app.js",
        "explain app.js client --format json",
        "explain node_modules/padder/index.js fs",
        "explain node_modules/client/index.js --env CLIENT_ID",
        "explain --host api.example.com:443",
        "explain --host other.example.com --format json",
        "explain --program no-such-program",
    ];
    assert_snapshot("explain", &project.run(&commands));
}

#[test]
fn learn() {
    let project = with_overrides(r#"{ "outbound": { "hosts": [] } }"#);
    project.run(&["generate --globals"]);
    project.write(&[("violations.log", include_str!("violations.log"))]);
    assert_snapshot("learn", &project.run(&["learn --from violations.log", "learn --from violations.log"]));
}

#[test]
fn status() {
    let project = with_overrides(r#"{ "outbound": { "hosts": [], "onerror": "log" }, "unhashed": ["./build/"] }"#);
    let before = project.run(&["status"]);
    project.run(&["init"]);
    let approvals = std::fs::read_to_string("policy.approved.json").unwrap();
    project.write(&[(
        "policy.approved.json",
        &approvals.replace(r#""lockfile""#, r#""required": ["hosts"], "lockfile""#),
    )]);
    assert_snapshot("status", &[before, project.run(&["status", "status --format json", "generate"])].join("\n"));
}

#[test]
fn revoke() {
    let project = Project::new(INSTALL);
    project.write(UPGRADE);
    project.run(&["init --globals"]);
    let commands = ["revoke pader", "revoke padder env child_process", "revoke padder", "approve padder"];
    assert_snapshot("revoke", &project.run(&commands));
}

#[test]
fn sync() {
    let project = Project::new(INSTALL);
    let without_lockfile = project.run(&["sync"]);
    let lockfile = r#"{ "lockfileVersion": 3, "packages": {
      "": { "dependencies": { "client": "1", "padder": "1" } },
      "node_modules/client": { "version": "1.0.0" },
      "node_modules/padder": { "version": "1.0.1" }
    } }"#;
    project.write(&[("package-lock.json", lockfile)]);
    project.run(&["init"]);
    project.write(UPGRADE);
    let blocked = project.run(&["sync"]);
    project.run(&["revoke padder install_script", "approve padder"]);
    let declined = project.run(&["sync"]);
    project.write(&[("node_modules/planted/index.js", "")]);
    assert_snapshot("sync", &[without_lockfile, blocked, declined, project.run(&["sync"])].join("\n"));
}
