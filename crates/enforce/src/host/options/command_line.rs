//! Finds where Node's own options end on a command line and the script begins.

use super::{NodeVersion, config_file, words};

/// The options of all supported releases that can take their value from the next argument. A test compares this list
/// with `node --help`.
const WITH_VALUE: &str = "-C -e -p -pe -r --allow-fs-read --allow-fs-write --bench-isolation --bench-name-pattern \
    --bench-reporter --bench-reporter-destination --bench-samples --bench-warmup --build-sea --build-snapshot-config \
    --conditions --config-file --cpu-prof-dir --cpu-prof-interval --cpu-prof-name --debug-port --diagnostic-dir \
    --disable-proto --disable-warning --dns-result-order --env-file --env-file-if-exists --eval --experimental-default-type \
    --experimental-loader --experimental-package-map --experimental-policy --experimental-sea-config \
    --experimental-test-isolation --experimental-test-tag-filter --heap-prof-dir --heap-prof-interval --heap-prof-name \
    --heapsnapshot-near-heap-limit --heapsnapshot-signal --icu-data-dir --import --input-type --inspect-port \
    --inspect-publish-uid --loader --localstorage-file --max-http-header-size --max-old-space-size-percentage \
    --network-family-autoselection-attempt-timeout --openssl-config --policy-integrity --print --process-timeout \
    --redirect-warnings --report-dir --report-directory --report-filename --report-signal --require --run --secure-heap \
    --secure-heap-min --snapshot-blob --test-concurrency --test-coverage-branches --test-coverage-exclude \
    --test-coverage-functions --test-coverage-include --test-coverage-lines --test-global-setup --test-isolation \
    --test-name-pattern --test-random-seed --test-reporter --test-reporter-destination --test-rerun-failures --test-shard \
    --test-skip-pattern --test-timeout --title --tls-cipher-list --tls-keylog --trace-event-categories \
    --trace-event-file-pattern --trace-require-module --unhandled-rejections --use-largepages --v8-pool-size --vfs-load \
    --vfs-mount --watch-kill-signal --watch-path";

/// The number of arguments that the first option in `words` takes up. Returns 0 if `words` does not begin with an
/// option.
pub fn option_length(words: &[String], version: NodeVersion) -> usize {
    let Some(word) = words.first().filter(|word| word.starts_with('-') && !matches!(word.as_str(), "-" | "--")) else {
        return 0;
    };
    let name = word.replace('_', "-");
    let takes_value =
        WITH_VALUE.split_whitespace().any(|known| known == name) || config_file::takes_next_word(&name, version);
    1 + usize::from(takes_value && words.get(1).is_some_and(|next| !next.starts_with('-')))
}

/// The first option in `exec_argv` that is one of `names`.
pub fn find<'a>(exec_argv: &[String], names: &[&'a str]) -> Option<&'a str> {
    words::options(exec_argv).find_map(|(given, ..)| names.iter().copied().find(|name| *name == given))
}

/// Splits a command line into Node's options and the script with its arguments.
pub fn split(words: &[String], version: NodeVersion) -> (&[String], &[String]) {
    let mut at = 0;
    while let length @ 1.. = option_length(&words[at..], version) {
        at += length;
    }
    words.split_at(at)
}
