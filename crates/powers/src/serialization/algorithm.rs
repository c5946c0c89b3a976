//! A hash algorithm as its name, for `#[serde(with)]`.

use policy::Algorithm;
use serde::{Deserialize, Deserializer, Serializer};

#[expect(clippy::trivially_copy_pass_by_ref, reason = "serde passes a reference")]
pub fn serialize<S: Serializer>(algorithm: &Algorithm, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(algorithm.name())
}

/// An unknown name gives the default. The name only chooses how to hash the next manifest.
pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Algorithm, D::Error> {
    Ok(Algorithm::from_name(&String::deserialize(deserializer)?).unwrap_or_default())
}
