//! The parts of `diff --format json` that are not plain fields.

use policy::quote;
use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};

use crate::{Narrowing, Power, Weakening};

impl Serialize for Power {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Power", 2)?;
        fields.serialize_field("kind", &self.kind)?;
        fields.serialize_field("name", &self.name())?;
        fields.end()
    }
}

impl Serialize for Weakening {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&match self {
            Self::SofterOnError(on_error) => format!("onerror is softer: {}", on_error.name()),
            Self::GlobalsOff => "the guard on globals is off".to_owned(),
            Self::StrictOff => "--strict is off".to_owned(),
            Self::LockfileGone => "the lockfile is gone, so no source is known".to_owned(),
            Self::Dev => "it was made with --dev".to_owned(),
            Self::InstallGrantGained(package, grant) => {
                format!("the install grant of {} gained {}", quote(package), serde_json::json!(grant))
            }
            Self::RecordsGone => "the record of what packages do is gone".to_owned(),
            Self::ListGone(list) => format!("outbound.{} is gone, so nothing limits them", list.name()),
            Self::ListGained(list, entries) => format!("outbound.{} gained {}", list.name(), quoted(entries)),
            Self::Files(change) => change.describe(quoted),
            Self::SofterOutboundOnError(on_error) => format!("the onerror of outbound is softer: {}", on_error.name()),
        })
    }
}

impl Serialize for Narrowing {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&match self {
            Self::ListAdded(list) => format!("outbound.{} is new", list.name()),
            Self::ListLost(list, entries) => format!("outbound.{} lost {}", list.name(), quoted(entries)),
            Self::Files(change) => change.describe(quoted),
            Self::StricterOutboundOnError(on_error) => format!("the onerror of outbound is {}", on_error.name()),
        })
    }
}

fn quoted(entries: &[String]) -> String {
    entries.iter().map(|entry| quote(entry)).collect::<Vec<_>>().join(", ")
}
