#![no_main]
//! Checks that rewriting any `NODE_OPTIONS` makes policy-hook the first preload and keeps the export conditions.

use policy_enforce::{NodeOptions, NodeVersion, Preload, Preloader, Sources};

fn options_in(text: &str) -> NodeOptions {
    let sources = Sources {
        version: NodeVersion::default(),
        variable: Some(text),
        exec_argv: &[],
        script_argv: &[],
        working_folder: "/",
        parse_env_file: &|_| None,
    };
    NodeOptions::parse(sources.gather(), &[])
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let rewritten = options_in(&Preloader::new("/a \"b\"").put_first_in(text));
    assert_eq!(rewritten.preloads.first(), Some(&(Preload::Require, "/a \"b\"/policy-hook.js".to_owned())));
    if !text.contains("policy-hook") {
        assert_eq!(rewritten.user_conditions, options_in(text).user_conditions);
    }
});
