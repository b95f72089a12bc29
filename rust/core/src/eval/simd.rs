//! The choice of vector instructions, made at run time.

use once_cell::race::OnceBox;
use pulp::{Arch, WithSimd};

/// Names, from the narrowest set to the widest.
const NAMES: [&str; 4] = ["scalar", "neon", "avx2", "avx512"];

/// A set of vector instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Arch);

impl InstructionSet {
    /// Every set that this processor has, the narrowest first.
    pub fn available() -> Vec<Self> {
        let sets = [
            Some(Arch::Scalar),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Arch::Neon),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Arch::V3),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Arch::V4),
        ];
        sets.into_iter().flatten().map(Self).collect()
    }

    /// The widest available set that is no wider than the named one; `None` for an unknown name.
    pub fn at_most(name: &str) -> Option<Self> {
        let name = name.trim();
        let limit = NAMES.iter().position(|n| n.eq_ignore_ascii_case(name))?;
        (Self::available().into_iter()).rfind(|set| NAMES[..=limit].contains(&set.name()))
    }

    /// The set that evaluators use: the widest, unless `QUASIGRID_SIMD` names a narrower one
    /// when this is first called.
    pub fn selected() -> Self {
        // Unlike a lock, a race cannot be left half done by a fork.
        static SELECTED: OnceBox<InstructionSet> = OnceBox::new();
        *SELECTED.get_or_init(|| {
            let name = std::env::var("QUASIGRID_SIMD").unwrap_or_default();
            Box::new(Self::at_most(&name).unwrap_or_else(|| Self(Arch::new())))
        })
    }

    /// `"scalar"`, `"neon"`, `"avx2"` or `"avx512"`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(_) => "neon",
            #[cfg(target_arch = "x86_64")]
            Arch::V3(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Arch::V4(_) => "avx512",
            _ => "scalar",
        }
    }

    /// AVX2, if this set includes it.
    #[cfg(target_arch = "x86_64")]
    pub(super) fn avx2(self) -> Option<pulp::x86::V3> {
        match self.0 {
            Arch::V3(simd) => Some(simd),
            Arch::V4(simd) => Some(*simd),
            _ => None,
        }
    }

    #[cfg(target_arch = "x86_64")]
    pub(super) fn avx512(self) -> Option<pulp::x86::V4> {
        match self.0 {
            Arch::V4(simd) => Some(simd),
            _ => None,
        }
    }

    /// Runs `job` with the set enabled. Only code that is inlined into `with_simd` gets to use
    /// it, hence the `inline(always)` on the kernels and the absence of closures in them.
    pub(crate) fn dispatch<Job: WithSimd>(self, job: Job) -> Job::Output {
        self.0.dispatch(job)
    }
}
