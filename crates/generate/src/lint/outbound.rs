//! Warnings about entries of `outbound` that defeat the purpose of the lists.

use policy::outbound::HostEntry;
use policy::{Manifest, quote};
use policy_resolve::path;

const SHELLS: &str = "ash bash busybox cmd csh dash fish ksh powershell pwsh sh tcsh wsl zsh";
/// Each of these runs the code or the program that its arguments name.
const RUNNERS: &str = "awk bun bunx chroot corepack deno doas docker env find gawk ionice lua make nice node nodejs nohup \
    npm npx osascript perl php pnpm podman policy-hook policy-hook.js python ruby setsid ssh stdbuf su sudo taskset time timeout xargs yarn";
const CLIENTS: &str = "curl nc ncat netcat socat telnet wget";

pub fn warnings(manifest: &Manifest) -> Vec<String> {
    let (Some(outbound), Some(place)) = (manifest.outbound(), manifest.outbound_place()) else { return Vec::new() };
    let hosts = outbound.hosts.iter().flatten().filter_map(|entry| host_warning(entry));
    let programs =
        outbound.programs.iter().flatten().filter_map(|entry| program_warning(entry, outbound.hosts.is_some()));
    let mut warnings: Vec<String> = hosts.chain(programs).collect();
    if outbound.hosts.is_some() && outbound.programs.is_none() {
        warnings.push(
            r#""outbound" has no "programs", so any program can run and reach any host. Add "programs": []."#
                .to_owned(),
        );
    }
    warnings.into_iter().map(|warning| format!("{place}: {warning}")).collect()
}

pub fn host_warning(entry: &str) -> Option<String> {
    let effect = match HostEntry::parse(entry)? {
        HostEntry::Rule(rule) if rule.is_open_to_all() => "allows hosts that anybody can own",
        HostEntry::Socket(file) if file.ends_with("docker.sock") => "can start any program",
        _ => return None,
    };
    Some(format!("the host {} {effect}. List only what the application needs.", quote(entry)))
}

pub fn program_warning(entry: &str, limits_hosts: bool) -> Option<String> {
    let name = entry.rsplit(['/', '\\']).next().unwrap_or_default().to_ascii_lowercase();
    let name = name.trim_end_matches(".exe").trim_end_matches(|last: char| last.is_ascii_digit() || last == '.');
    let is_in = |names: &str| names.split_whitespace().any(|known| known == name);
    let (effect, fix) = if is_in(SHELLS) {
        ("is a shell, so any program can run", "Use execFile or spawn without a shell, and list that program")
    } else if is_in(RUNNERS) {
        ("runs what it is told to, so any program can run", "List the programs that it would start, if you can")
    } else if is_in(CLIENTS) && limits_hosts {
        ("reaches any host", "Use fetch, which is limited to the listed hosts")
    } else if path::contains(&path::temp_folder(), entry) {
        (
            "is in the temporary directory, where its path may change and others can write",
            "Keep it in a directory of the project",
        )
    } else {
        return None;
    };
    Some(format!("the program {} {effect}. {fix}.", quote(entry)))
}
