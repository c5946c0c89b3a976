//! The phrases for powers and for changes to the whole manifest.

use policy_generate::count;
use policy_powers::{Change, Gain, InstallGrant, Kind, Narrowing, Power, Status, Subject, Weakening};

use super::grouping::{domain_of, group_by, host_of};
use super::markup::Markup;

const MEMBERS_SHOWN: usize = 6;
pub const NAMES_SHOWN: usize = 12;

/// The first `limit` names, and how many more there are.
pub fn listed(names: &[String], limit: usize) -> String {
    // "and 1 more" is no shorter than the name.
    if names.len() <= limit + 1 {
        return names.join(", ");
    }
    format!("{} and {} more", names[..limit].join(", "), names.len() - limit)
}

pub fn versions(change: &Change, markup: Markup) -> String {
    match (&change.version.from, &change.version.to) {
        (Some(from), Some(to)) if from != to => format!(" {} -> {}", markup.name(from), markup.name(to)),
        (_, Some(version)) | (Some(version), None) => format!(" {}", markup.name(version)),
        (None, None) => String::new(),
    }
}

pub fn status_word(status: Status) -> &'static str {
    match status {
        Status::Added => "added",
        Status::Removed => "removed",
        Status::Changed => "changed",
    }
}

/// Describes one gain, or several that `grouping` has put together.
pub fn describe_item(gains: &[&Gain], markup: Markup) -> String {
    let names: Vec<String> = gains.iter().map(|gain| markup.name(&gain.power.name())).collect();
    match gains[0].power.kind {
        _ if gains.len() == 1 => describe(gains[0], markup),
        // A domain alone can look harmless, although anyone may own a name under it.
        Kind::Host if gains.len() <= NAMES_SHOWN => format!("{}: {}", count(gains.len(), "host"), names.join(", ")),
        Kind::Host => {
            let domains = group_by(gains.iter().filter_map(|gain| host_of(gain)), |host| domain_of(host));
            let describe_domain = |(domain, hosts): &(&str, Vec<&str>)| match hosts[..] {
                [host] => markup.name(host),
                _ => format!("{} under {}", hosts.len(), markup.name(domain)),
            };
            let hosts = count(gains.len(), "host");
            match &domains[..] {
                [(domain, _)] => format!("{hosts} under {}", markup.name(domain)),
                _ => format!(
                    "{hosts}: {}",
                    listed(&domains.iter().map(describe_domain).collect::<Vec<_>>(), NAMES_SHOWN)
                ),
            }
        }
        Kind::Borrowed => format!("{} through another package{}", names.join(", "), lenders(gains[0], markup)),
        _ => format!("{}: {}", count(gains.len(), "variable"), names.join(", ")),
    }
}

pub fn describe(gain: &Gain, markup: Markup) -> String {
    describe_power(&gain.power, markup) + &lenders(gain, markup)
}

fn lenders(gain: &Gain, markup: Markup) -> String {
    let names: Vec<String> = gain.through.iter().map(|name| markup.name(name)).collect();
    if names.is_empty() { String::new() } else { format!(" ({})", listed(&names, MEMBERS_SHOWN)) }
}

/// What the package uses of a builtin, as the end of a sentence. It is empty if that is not known.
pub fn describe_members(gain: &Gain, markup: Markup) -> String {
    let (Subject::Builtin(builtin), Some(members)) = (&gain.power.subject, &gain.code.uses) else {
        return String::new();
    };
    let mut names: Vec<&String> = members.names.iter().collect();
    // Constants say the least about what the package does, so they are the first to be left out.
    names.sort_by_key(|name| !name.contains(char::is_lowercase));
    let names: Vec<String> = names.iter().map(|name| markup.name(&format!("{builtin}.{name}"))).collect();
    let extent = if members.is_complete { "only" } else { "at least" };
    format!(", and uses {extent} {}", listed(&names, MEMBERS_SHOWN))
}

pub fn describe_power(power: &Power, markup: Markup) -> String {
    let name = markup.name(&power.name());
    match power.kind {
        Kind::InstallScript => format!("the install script {name} (new or changed)"),
        Kind::Bin => format!("the command {name}, which is also another program's name"),
        Kind::Borrowed => format!("{name} through another package"),
        Kind::Credentials => format!("the file of secrets {name}"),
        Kind::FsWrite => "writing to files".to_owned(),
        Kind::Source => format!("{name} as its source"),
        Kind::Obfuscated => format!("obfuscated code in {name}"),
        Kind::Executable => format!("the executable {name}"),
        Kind::Network => format!("{name} (network)"),
        Kind::Host => format!("the host {name}"),
        Kind::Env if power.is_whole_env() => "the whole environment".to_owned(),
        Kind::Env => format!("the variable {name}"),
        Kind::ModuleSystem => format!("{name} (module system)"),
        Kind::Unscanned => format!("code that cannot be scanned in {name}"),
        _ => name,
    }
}

/// What a kind of power means, in one sentence.
pub fn meaning_of(kind: Kind) -> &'static str {
    match kind {
        Kind::InstallScript => "The package has a new or changed script that runs when it is installed.",
        Kind::Bin => "The package installs a command under the name of another program.",
        Kind::Source => "The package comes from somewhere other than the default registry.",
        Kind::Obfuscated => "The package has new or changed code that was made hard to read.",
        Kind::Executable => "The package contains a compiled program or library.",
        Kind::ChildProcess => "The package can start other programs.",
        Kind::Network => "The package can use the network.",
        Kind::Host => "The package can reach the network, and its code names a new host.",
        Kind::Credentials => "The package can read files, and its code names a well-known file of secrets.",
        Kind::Env => "The package uses an environment variable that it did not use before.",
        Kind::FsWrite => "The package writes, removes or renames files.",
        Kind::Fs => "The package can read files.",
        Kind::Vm => "The package can run text as code.",
        Kind::ModuleSystem => "The package changes how Node loads modules, or looks into other modules.",
        Kind::WorkerThreads => "The package can start worker threads.",
        Kind::Native => "The package can run native code.",
        Kind::Borrowed => "The package can use a power by calling another package that has it.",
        Kind::Unscanned => "The package has new or changed code that policy-hook cannot scan.",
        Kind::Unhashed => "The package may run code that has no hash in the manifest.",
        Kind::AnyFile | Kind::Builtin | Kind::Redirect | Kind::Package | Kind::File => {
            "The package may load another module."
        }
    }
}

pub fn describe_weakening(weakening: &Weakening, markup: Markup) -> String {
    match weakening {
        Weakening::SofterOnError(on_error) => format!("onerror is now \"{}\", which is softer", on_error.name()),
        Weakening::GlobalsOff => {
            "--globals is off, so every package can use all environment variables and fetch".to_owned()
        }
        Weakening::StrictOff => "--strict is off".to_owned(),
        Weakening::LockfileGone => "the lockfile is gone, so it is not known where packages come from".to_owned(),
        Weakening::Dev => "it was generated with --dev".to_owned(),
        Weakening::InstallGrantGained(package, grant) => {
            format!(
                "the install scripts of {} may now {}",
                markup.quoted(package),
                describe_install_grant(grant, markup)
            )
        }
        Weakening::RecordsGone => "it no longer records what each package does".to_owned(),
        Weakening::ListGone(list) => format!("outbound.{0} is gone, so all {0} are allowed", list.name()),
        Weakening::ListGained(list, entries) => format!("outbound.{} gained {}", list.name(), quoted(entries, markup)),
        Weakening::Files(change) => change.describe(|entries| quoted(entries, markup)),
        Weakening::SofterOutboundOnError(on_error) => {
            format!("outbound.onerror is now \"{}\", which is softer", on_error.name())
        }
    }
}

/// What a grant allows, as the end of a sentence such as "The script may ...".
pub fn describe_install_grant(InstallGrant { network, read, write, env }: &InstallGrant, markup: Markup) -> String {
    let lists = [("read", read), ("write to", write), ("see the variables", env)];
    let parts = lists.into_iter().filter(|(_, list)| !list.is_empty()).map(|(verb, list)| {
        format!("{verb} {}", list.iter().map(|entry| markup.name(entry)).collect::<Vec<_>>().join(", "))
    });
    network.then(|| "use the network".to_owned()).into_iter().chain(parts).collect::<Vec<_>>().join(" and ")
}

pub fn describe_narrowing(narrowing: &Narrowing, markup: Markup) -> String {
    match narrowing {
        Narrowing::ListAdded(list) => format!("outbound.{} is new", list.name()),
        Narrowing::ListLost(list, entries) => format!("outbound.{} lost {}", list.name(), quoted(entries, markup)),
        Narrowing::Files(change) => change.describe(|entries| quoted(entries, markup)),
        Narrowing::StricterOutboundOnError(on_error) => format!("outbound.onerror is now \"{}\"", on_error.name()),
    }
}

fn quoted(entries: &[String], markup: Markup) -> String {
    entries.iter().map(|entry| markup.quoted(entry)).collect::<Vec<_>>().join(", ")
}
