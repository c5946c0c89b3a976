//! Which installs need a package, when some kinds of dependency are left out.

/// The kinds of dependency that an install leaves out, as with `npm ci --omit=dev --omit=peer`. Optional dependencies
/// are not listed, because any install may lack them.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Omit {
    pub dev: bool,
    pub peer: bool,
}

impl Omit {
    pub const NOTHING: Self = Self { dev: false, peer: false };
    pub const EVERYTHING: Self = Self { dev: true, peer: true };
    pub(crate) const ALL_CHOICES: [Self; 4] =
        [Self::NOTHING, Self { dev: true, peer: false }, Self { dev: false, peer: true }, Self::EVERYTHING];

    fn bit(self) -> u8 {
        1 << (u8::from(self.dev) + 2 * u8::from(self.peer))
    }
}

/// The installs that can do without a package. By default, none can.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Dispensable(u8);

impl Dispensable {
    /// True if a correct install that leaves out `omit` may lack the package.
    pub fn with(self, omit: Omit) -> bool {
        self.0 & omit.bit() != 0
    }

    pub(crate) fn add(&mut self, omit: Omit) {
        self.0 |= omit.bit();
    }

    pub(crate) fn shared_with(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}
