use policy_enforce::{NodeOptions, NodeVersion, Preload, Preloader, Sources, without_rejected};

fn words(line: &str) -> Vec<String> {
    line.split(' ').map(String::from).collect()
}

#[test]
fn the_command_line_follows_node_options() {
    let sources = Sources {
        version: NodeVersion(26, 0),
        variable: Some(r#"-C "a \"b" --preserve_symlinks --import=x"#),
        exec_argv: &words("--conditions=c --no-preserve-symlinks -r y --no-addons"),
        script_argv: &[],
        working_folder: "/",
        parse_env_file: &|_| None,
    };
    let flags = NodeOptions::parse(sources.gather(), &[]);
    assert_eq!(flags.conditions("require", false), ["require", "node", "a \"b", "c"]);
    assert_eq!(flags.preloads, [(Preload::Import, "x".to_owned()), (Preload::Require, "y".to_owned())]);
    assert!(!flags.preserve_symlinks);
}

#[test]
fn this_package_leads_once() {
    let preloader = Preloader::new("/my hook");
    let led = preloader.put_first(&words("-r other --import policy-hook --loader=policy-hook/loader --inspect"));
    assert_eq!(led, ["--require", "/my hook/policy-hook.js", "-r", "other", "--inspect"]);
    assert_eq!(preloader.put_before_preloads("-r other").unwrap(), r#"--require "/my hook/policy-hook.js" -r other"#);
    assert_eq!(preloader.put_before_preloads("--inspect"), None);
}

#[test]
fn rejected_options_go_with_their_values() {
    let complaint = "Initiated Worker with invalid execArgv flags: --title, --max-old-space-size=9";
    assert_eq!(
        without_rejected(&words("--title x -C dev --max-old-space-size=9 --no-warnings"), complaint),
        words("-C dev --no-warnings")
    );
}
