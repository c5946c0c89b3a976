#![no_main]
//! Whatever `NODE_OPTIONS` holds, the rewritten text has this package as its first preload and the same conditions.

use policy_enforce::{Flags, Preload, Preloader};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let rewritten = Flags::parse(&Preloader::new("/a \"b\"").with_preload(text), &[], false);
    assert_eq!(rewritten.preloads.first(), Some(&(Preload::Require, "/a \"b\"/policy-hook.js".to_owned())));
    if !text.contains("policy-hook") {
        assert_eq!(rewritten.user_conditions, Flags::parse(text, &[], false).user_conditions);
    }
});
