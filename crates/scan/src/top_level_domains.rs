//! Tells whether the last label of a name is a top-level domain, and whether code often uses it for something else.
//!
//! The domains are those of the IANA root zone, which the `tld` crate has.

/// Names that are not in the root zone, but are set aside for hosts.
const RESERVED: [&str; 3] = ["example", "invalid", "onion"];
/// The same, but code also uses them as words.
const RESERVED_WORDS: [&str; 3] = ["internal", "local", "test"];
/// Domains that are also the extensions of files.
const FILE_EXTENSIONS: &str = "ac am fish java mk ml mm mo mov pl pm ps pub py rs sh so tf zip";
/// Domains that often end the name of a property, a method, an event or a telemetry attribute.
const WORDS: &str = "android as at audio author auto bar best bio box build call channel chat city compare \
    country data date day direct directory do download email events exchange express fail family fast final fit foo \
    free global group help host hot id in int is it jobs lat like link map md media menu mobile name network new next \
    no now one open origins page phone pid pin ping play plus post prod properties property read report rest review \
    run safe save search secure security seek select services shell show storage store stream style tab target to \
    tools total video watch web windows work zero";

/// A top-level domain, by how much it says about the name that ends in it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// A name that ends in it is most likely a host, as with `com` or `info`.
    Distinct,
    /// It is also a file extension, as in `install.sh`.
    FileExtension,
    /// It is also a common word in code, as in `user.id`.
    Word,
}

impl Ending {
    /// Returns `None` if `label` is not a top-level domain.
    pub fn of(label: &str) -> Option<Self> {
        let is_label = |known: &str| known.eq_ignore_ascii_case(label);
        if RESERVED.into_iter().any(is_label) {
            Some(Self::Distinct)
        } else if RESERVED_WORDS.into_iter().any(is_label) {
            Some(Self::Word)
        } else if !is_in_root_zone(label) {
            None
        } else if WORDS.split(' ').any(is_label) {
            Some(Self::Word)
        } else if FILE_EXTENSIONS.split(' ').any(is_label) {
            Some(Self::FileExtension)
        } else {
            Some(Self::Distinct)
        }
    }
}

fn is_in_root_zone(label: &str) -> bool {
    if label.is_ascii() {
        return tld::exist_case_insensitive(label);
    }
    // The list has the ASCII form of each international domain.
    label.chars().all(char::is_alphabetic)
        && url::Host::parse(label).is_ok_and(|ascii_form| tld::exist(&ascii_form.to_string()))
}
