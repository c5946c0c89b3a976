//! A denial or a revocation holds however the project is laid out, and a grant reaches only the package that it names.

mod support;

use policy_generate::{Plan, approve};
use policy_powers::Kind;
use support::{CONTEXT, PLAIN, Project, READER};

const DENIAL: &str = r#"{ "packages": { "reader": { "dependencies": { "fs": null } } } }"#;

/// A monorepo whose shared overrides deny `fs` to `reader`. Commands run in the service `api`.
fn service(own_overrides: &str) -> (Project, String) {
    let mut project = Project::new(DENIAL);
    project.write(&[
        ("package.json", r#"{ "name": "root", "workspaces": ["api"] }"#),
        ("api/package.json", r#"{ "name": "api", "dependencies": { "reader": "1" } }"#),
        ("api/policy.override.json", own_overrides),
    ]);
    project.options.search.working_directory = project.path("api");
    (project, format!("../{READER}"))
}

#[test]
fn a_service_keeps_the_shared_denials_once_it_has_a_manifest() {
    let (project, reader) = service("{}");
    project.write(&[("policy.json", &project.build().text)]);
    assert_eq!(project.verdict(&project.build().manifest, &reader, "fs"), "refused");
}

#[test]
fn without_approvals_a_workspace_gets_its_own_manifest_with_the_shared_denials() {
    let (project, reader) = service("{}");
    std::fs::remove_file(project.path("policy.override.json")).unwrap();
    let plan = Plan::for_writing(&project.options).unwrap();
    assert_eq!(plan.location.manifest, project.path("policy.json"));
    assert_eq!(project.verdict(&plan.build(&CONTEXT).unwrap().manifest, &reader, "fs"), "refused");
}

#[test]
fn a_service_cannot_undo_a_shared_denial_for_one_file() {
    for rules in [r#"{ "fs": true, "os": true }"#, "true"] {
        let (project, reader) =
            service(&format!(r#"{{ "resources": {{ "../{READER}": {{ "dependencies": {rules} }} }} }}"#));
        let manifest = project.build().manifest;
        assert_eq!(
            ["fs", "os"].map(|name| project.verdict(&manifest, &reader, name)),
            ["refused", "allowed"],
            "{rules}"
        );
    }
}

#[test]
fn without_a_lockfile_a_grant_for_another_copy_does_not_beat_a_denial() {
    for key in ["reader (bundled in plain)", "reader (from git at example.com 0123456789abcdefghijkl)"] {
        let project = Project::new(
            &DENIAL.replace("} } } }", &format!(r#"}} }}, "{key}": {{ "dependencies": {{ "fs": true }} }} }} }}"#)),
        );
        assert_eq!(project.verdict(&project.build().manifest, READER, "fs"), "refused", "{key}");
    }
}

#[test]
fn a_dependency_does_not_get_the_grants_of_a_project_with_its_name() {
    let project = Project::new(r#"{ "packages": { "plain": { "dependencies": { "vm": true } } } }"#);
    project.write(&[("package.json", r#"{ "name": "plain", "dependencies": { "reader": "1" } }"#)]);
    assert_eq!(project.verdict(&project.build().manifest, PLAIN, "vm"), "refused");
}

#[test]
fn revoking_unhashed_code_takes_the_grant_away() {
    let project = Project::new(r#"{ "packages": { "reader": { "unhashed": ["./made/"] } } }"#);
    let allows = || project.build().manifest.allows_unhashed(&project.url(READER), &project.url("made/a.js"));
    approve::approve_current_powers(&mut Plan::for_reading(&project.options).unwrap(), &CONTEXT).unwrap();
    assert!(allows());
    approve::revoke(&project.path("policy.approved.json"), "reader", &[Kind::Unhashed].into()).unwrap();
    assert!(!allows());
}

#[test]
fn a_manifest_in_another_directory_warns_that_the_overrides_do_not_apply() {
    let mut project = Project::new(DENIAL);
    let warnings = |project: &Project| Plan::for_reading(&project.options).unwrap().warnings;
    project.options.search.manifest_variable = Some("dist/policy.json".to_owned());
    project.write(&[("dist/keep", "")]);
    assert!(warnings(&project)[0].contains("do not apply to this manifest"));
    project.write(&[("dist/policy.override.json", DENIAL)]);
    assert!(warnings(&project).is_empty());
    assert_eq!(project.verdict(&project.build().manifest, READER, "fs"), "refused");
}
