//! The longer parts of `--help`.

use std::fmt::Write;

/// The commands, grouped by when one needs them.
const GROUPS: [(&str, &[&str]); 6] = [
    ("Once, to set up a project", &["init"]),
    ("After every install", &["sync", "approve"]),
    ("Before you merge or deploy", &["status", "diff", "check"]),
    ("To run your application", &["exec", "run"]),
    ("When something is refused", &["explain", "learn"]),
    ("For special cases", &["verify", "generate", "revoke", "warm", "hash"]),
];

const OVERVIEW: &str = "\
Use sync after each install. It does what verify and generate do, and runs the approved install scripts.
Use check after you copy or deploy a project: it asks whether the files still match the manifest.

Examples:
  policy-hook init --globals
  node --require policy-hook app.js
  npm ci --ignore-scripts && policy-hook sync

Run `policy-hook COMMAND --help` for a command's flags. Every command exits with status 2 on an error.";

pub const INIT: &str = "\
This creates policy.approved.json, which you commit, and saves the flags in it. The current powers are
approved without review. If the file already exists, init approves nothing and works like generate.

Examples:
  policy-hook init --globals
  policy-hook init --globals --platform linux-x64,darwin-arm64";

pub const SYNC: &str = "\
Install with scripts turned off, and then run this. No package's code runs unless the installed files match
the lockfile and every power is approved. On Linux, a script can write only to its own package, and has no
network and no credentials. To allow more, give the package an \"install\" grant in policy.override.json.
To skip a package's script, run `policy-hook revoke PACKAGE install_script`.

Examples:
  policy-hook sync
  policy-hook sync --dev
  policy-hook sync --approved policy.approved.json --format github

Exit status: 0 if the manifest was written, 2 on an error, and 1 if the install differs from the lockfile,
a package needs approval, a required protection is not on, or a script failed.";

pub const GENERATE: &str = "\
Put your own grants, denials and redirects in policy.override.json, beside the manifest.
The flags are taken from \"options\" in policy.approved.json. Without that file, each run keeps the flags
of the previous manifest.

Examples:
  policy-hook generate
  policy-hook generate --dev
  policy-hook generate --strict --algorithm sha384

Exit status: 0 if the manifest was written, 1 if a package needs approval or a required protection is
not on, 2 on an error.";

pub const APPROVE: &str = "\
This changes policy.approved.json. Run generate afterwards to write the manifest.

Examples:
  policy-hook approve
  policy-hook approve sharp --why \"It resizes our images\"
  policy-hook approve --prune";

pub const REVOKE: &str = "\
This lists the power as \"revoked\" in policy.approved.json, for every copy of the package. No merge, upgrade,
override or approval brings it back. To undo this, remove the kind from that list, and run approve.

Examples:
  policy-hook revoke left-pad child_process
  policy-hook revoke left-pad";

pub const STATUS: &str = "\
A protection is on, off, audit (violations are only logged) or partial. This describes the manifest on disk,
and not the one that generate would write next.

Examples:
  policy-hook status
  policy-hook status --format json

Exit status: 0 normally, 1 if a protection that the approvals require is not on, 2 on an error.";

pub const VERIFY: &str = "\
Run this after an install and before generate, which trusts the files that it finds. It needs the lockfile,
and downloads the tarballs that are not cached. To compare the files with the manifest only, use check.

Examples:
  policy-hook verify
  policy-hook verify --offline --format json
  policy-hook verify --accept patched-package

Exit status: 0 if nothing differs, 1 if something does, 2 on an error.";

pub const CHECK: &str = "\
Run this after you copy or deploy a project. It runs none of the project's code and needs no network.
It trusts the manifest. To find out whether the packages are what the registry published, use verify.

Examples:
  policy-hook check
  policy-hook check --omit dev --format json

Exit status: 0 if the files match, 1 if they differ or the manifest is for --dev, 2 on an error.";

pub const DIFF: &str = "\
Examples:
  policy-hook diff old-policy.json policy.json
  policy-hook diff --git origin/main --gate --format markdown";

pub const EXEC: &str = "\
If the command's own program is outside the project, as npm usually is, its files run unchecked.

Examples:
  policy-hook exec -- npm start
  policy-hook exec --policy /srv/app/policy.json -- pm2-runtime start app.js";

pub const RUN_USAGE: &str = "policy-hook run [--policy FILE] [--policy-integrity SRI] [NODE FLAGS] SCRIPT [ARGUMENTS]";

pub const RUN: &str = "\
--experimental-policy is another name for --policy.

Examples:
  policy-hook run app.js
  policy-hook run --experimental-policy=policy.json --policy-integrity=sha384-... app.js --port 80";

pub const EXPLAIN: &str = "\
Examples:
  policy-hook explain app.js
  policy-hook explain node_modules/ms/index.js child_process
  policy-hook explain app.js express --import
  policy-hook explain node_modules/pg/lib/index.js --env PGPASSWORD
  policy-hook explain --host api.example.com:443
  policy-hook explain --program git
  policy-hook explain --write uploads/photo.png";

pub const LEARN: &str = "\
The command is allowed to do what no rule covers, so run only code that you trust. Review the additions
to policy.override.json before you commit them.

Examples:
  policy-hook learn -- node app.js
  policy-hook learn --outbound -- npm test
  policy-hook learn --files -- node app.js
  policy-hook learn --from violations.log";

pub const WARM: &str = "\
Stop a server with Ctrl-C. The cache's hash is added to the manifest, so pin the manifest afterwards.

Examples:
  policy-hook warm --cache app.cache -- node app.js
  POLICY_HOOK_CACHE=app.cache node --require policy-hook app.js";

pub const HASH: &str = "\
Examples:
  policy-hook hash policy.json
  policy-hook hash --algorithm sha384 a.js b.js";

/// clap lists all commands under one heading, so the list is written into the help's template instead.
pub fn with_groups(parser: clap::Command) -> clap::Command {
    let (heading, literal) = (parser.get_styles().get_header(), parser.get_styles().get_literal());
    let mut template = "{about-with-newline}\n{usage-heading} {usage}\n".to_owned();
    for (when, names) in GROUPS {
        let _ = write!(template, "\n{heading}{when}:{heading:#}\n");
        for command in names.iter().filter_map(|name| parser.find_subcommand(name)) {
            let about = command.get_about().map(ToString::to_string).unwrap_or_default();
            let _ = writeln!(template, "  {literal}{:<8}{literal:#}  {about}", command.get_name());
        }
    }
    let _ = write!(template, "\n{heading}Options:{heading:#}\n{{options}}{{after-help}}");
    parser.help_template(template).after_help(OVERVIEW)
}
