//! A comparison as findings at a file and a line, for GitHub's annotations and for SARIF.

use std::collections::BTreeSet;

use policy::{href, printable};
use policy_powers::Comparison;
use serde_json::{Value, json};

use super::diff_report::{describe, describe_weakening};

const WEAKER: &str = "weaker_manifest";

struct Finding {
    rule: String,
    message: String,
    /// From the manifest's folder.
    file: String,
    line: Option<u32>,
}

fn findings(comparison: &Comparison) -> Vec<Finding> {
    let mut all = Vec::new();
    for change in comparison.packages.iter().filter(|change| change.needs_review) {
        let package = format!("{} {}", change.name, change.version.to.as_deref().unwrap_or_default());
        all.extend(change.gained.iter().filter(|gain| gain.power.kind.needs_approval()).map(|gain| {
            Finding {
                rule: gain.power.kind.name().to_owned(),
                message: printable(&format!("{} gained {}.", package.trim_end(), describe(gain, str::to_owned))),
                file: gain
                    .place
                    .as_ref()
                    .map_or_else(|| format!("{}package.json", change.path), |place| place.file.clone())
                    .trim_start_matches("./")
                    .to_owned(),
                line: gain.place.as_ref().and_then(|place| place.line),
            }
        }));
    }
    let weaker = |way| Finding {
        rule: WEAKER.to_owned(),
        message: format!("The manifest got weaker: {}.", describe_weakening(way)),
        file: "policy.json".to_owned(),
        line: None,
    };
    all.into_iter().chain(comparison.weakened.iter().map(weaker)).collect()
}

pub fn github(comparison: &Comparison) -> Vec<String> {
    // The runner also takes `##[` anywhere in a line for a command.
    let as_text = |text: &str| printable(text).replace('%', "%25").replace("##[", "# #[");
    let as_property = |text: &str| as_text(text).replace(':', "%3A").replace(',', "%2C");
    let annotation = |Finding { rule, message, file, line }: Finding| {
        let line = line.map(|line| format!(",line={line}")).unwrap_or_default();
        format!("::error file={}{line},title=policy-hook {rule}::{}", as_property(&file), as_text(&message))
    };
    let notes = comparison.notes.iter().map(|note| format!("::notice title=policy-hook::{}", as_text(note)));
    findings(comparison).into_iter().map(annotation).chain(notes).collect()
}

pub fn sarif(comparison: &Comparison) -> Value {
    let findings = findings(comparison);
    let rules: BTreeSet<&str> = findings.iter().map(|finding| finding.rule.as_str()).collect();
    let result = |Finding { rule, message, file, line }: &Finding| {
        // Brackets would make a link, and braces a placeholder.
        let text =
            message.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]").replace('{', "{{").replace('}', "}}");
        let uri = href::encode_path(file)
            .replace(':', "%3A")
            .replace('[', "%5B")
            .replace(']', "%5D")
            .replace('|', "%7C")
            .replace('^', "%5E");
        let location = json!({ "artifactLocation": { "uri": uri }, "region": { "startLine": line.unwrap_or(1) } });
        json!({ "ruleId": rule, "level": "error", "message": { "text": text }, "locations": [{ "physicalLocation": location }] })
    };
    let rule = |id: &&str| {
        let text = if *id == WEAKER {
            "The manifest checks less than before".to_owned()
        } else {
            format!("A package gained a power of the kind {id}")
        };
        json!({ "id": id, "shortDescription": { "text": text } })
    };
    let driver = json!({ "name": "policy-hook", "version": env!("CARGO_PKG_VERSION"), "rules": rules.iter().map(rule).collect::<Value>() });
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{ "tool": { "driver": driver }, "results": findings.iter().map(result).collect::<Value>() }],
    })
}
