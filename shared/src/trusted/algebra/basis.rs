//! The monomials from which the squares of one block are built.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Monomial, Monomials};

/// A list of monomials z. For a matrix multiplier, row a·Z + i of a Gram matrix belongs to row a of
/// the multiplier and to zᵢ, where Z is the length of the list.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// Every monomial of one degree, in the order of [`Monomials`]. It takes no room to state.
    Dense {
        /// The number of variables.
        variables: usize,
        /// The degree.
        degree: usize,
    },
    /// These monomials, in this order.
    Listed(Vec<Monomial>),
}

impl Basis {
    /// The number of monomials.
    pub fn size(&self) -> usize {
        match self {
            Self::Dense { variables, degree } => Monomials::count(*variables, *degree) as usize,
            Self::Listed(monomials) => monomials.len(),
        }
    }

    /// The monomials, in order.
    pub fn iter(&self) -> Box<dyn Iterator<Item = Monomial> + '_> {
        match self {
            Self::Dense { variables, degree } => Box::new(Monomials::list(*variables, *degree)),
            Self::Listed(monomials) => Box::new(monomials.iter().cloned()),
        }
    }

    /// The monomials, to be looked up by place.
    pub fn to_vec(&self) -> Vec<Monomial> {
        self.iter().collect()
    }
}

impl Serialize for Basis {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Basis {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        crate::trusted::bounded::rows(deserializer).map(Self::Listed)
    }
}
