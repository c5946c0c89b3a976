//! The few facts that the hook takes from the `generator` field, in which `policy-hook generate` describes its own run.

use crate::json::{Json, Member};
use crate::text::{Span, Strings};

#[derive(Debug, Default, Clone, Copy)]
pub(crate) struct GeneratorFacts {
    /// True if policy-hook wrote the manifest. Otherwise the other fields are false too.
    pub is_generated: bool,
    /// True for a manifest from `generate --dev`.
    pub is_dev: bool,
    pub has_approvals: bool,
    /// The key of the project's directory.
    pub root: Option<Span>,
}

impl GeneratorFacts {
    /// Other tools may write a `generator` field too, so a value of any shape is accepted.
    pub fn of(top_level: &[Member], strings: &Strings) -> Self {
        let Some(Json::Object(fields)) = member(top_level, "generator", strings) else { return Self::default() };
        let field = |name| member(fields, name, strings);
        if !matches!(field("name"), Some(Json::String(name)) if strings.get(*name) == "policy-hook") {
            return Self::default();
        }
        Self {
            is_generated: true,
            is_dev: matches!(field("dev"), Some(Json::Bool(true))),
            has_approvals: matches!(field("approved"), Some(Json::String(_))),
            root: if let Some(Json::String(root)) = field("root") { Some(*root) } else { None },
        }
    }
}

fn member<'a>(members: &'a [Member], name: &str, strings: &Strings) -> Option<&'a Json> {
    members.iter().rfind(|member| strings.get(member.key.name) == name).map(|member| &member.value)
}
