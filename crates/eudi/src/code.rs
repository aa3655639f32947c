//! The revocation code: 128 random bits in Bech32 (BIP 173) behind the prefix `rev`.
//!
//! ```
//! use rescind_eudi::code::{Code, Error};
//!
//! let code = Code::parse("REV1 HG6C-EZMW hl00 pk54 ysfa ggpx 5ys4 4ks9")?;
//! assert_eq!(*code.text(), "rev1hg6cezmwhl00pk54ysfaggpx5ys44ks9");
//!
//! let mistyped = Code::parse("rev1hg6cezuwhl00pk54ysfaggpx5ys44ks9");
//! assert_eq!(mistyped.err(), Some(Error::Typo { position: 11 }));
//! # Ok::<(), Error>(())
//! ```

use std::fmt;

use bech32::primitives::decode::CheckedHrpstring;
use bech32::{Bech32, ByteIterExt, Fe32, Fe32IterExt, Hrp};
use rand_core::CryptoRng;
use zeroize::Zeroizing;

const PREFIX: &str = "rev1";
const LENGTH: usize = 36;
const GROUP: usize = 4;

/// Whoever knows a code can revoke its wallet, so it is wiped and has no `Display`.
pub struct Code(Zeroizing<[u8; 16]>);

/// Why a text is not a code. Positions count from 1 and skip spaces and hyphens.
///
/// A position is a hint: it is right if there is one mistake, and several can imitate one. That
/// is why nothing is ever corrected.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Nothing was typed.
    #[error("no code was given")]
    Empty,
    /// It does not start with `rev1`.
    #[error("a revocation code starts with \"rev1\" (the digit one)")]
    Prefix,
    /// Characters are missing or extra.
    #[error("a revocation code has {LENGTH} characters, and this has {found}")]
    Length {
        /// How many there are.
        found: usize,
    },
    /// A character is outside the alphabet.
    #[error("character {position} cannot be right: after \"rev1\" there is no 1, b, i, o or sign")]
    Character {
        /// Where it stands.
        position: usize,
    },
    /// Changing one character would satisfy the checksum.
    #[error("character {position} seems to be mistyped")]
    Typo {
        /// Where it stands.
        position: usize,
    },
    /// Exchanging two neighbours would satisfy the checksum.
    #[error("characters {position} and {} seem to be swapped", position + 1)]
    Swap {
        /// Where the first of them stands.
        position: usize,
    },
    /// The checksum fails, and no single slip explains it.
    #[error("more than one character is wrong; compare the whole code with your copy")]
    Checksum,
    /// The checksum holds, but the two bits after the secret are not zero.
    #[error("this is not a code that a wallet gives out")]
    Padding,
}

impl Error {
    /// The character to look at first.
    pub fn position(&self) -> Option<usize> {
        match *self {
            Self::Character { position } | Self::Typo { position } | Self::Swap { position } => {
                Some(position)
            }
            _ => None,
        }
    }
}

impl Code {
    /// A new code.
    pub fn generate(rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        let mut secret = Zeroizing::new([0; 16]);
        rng.fill_bytes(&mut *secret);
        Self(secret)
    }

    /// Reads a code as people type or paste it: in any case, with any spaces and hyphens.
    pub fn parse(typed: &str) -> Result<Self, Error> {
        let mut text = normalize(typed)?;
        let Some(checked) = checked(&*text) else { return Err(locate_slip(&mut text)) };
        let mut secret = Zeroizing::new([0; 16]);
        secret.iter_mut().zip(checked.byte_iter()).for_each(|(byte, read)| *byte = read);
        let code = Self(secret);
        if code.text().as_bytes() == *text { Ok(code) } else { Err(Error::Padding) }
    }

    /// The 36 characters, in lower case.
    pub fn text(&self) -> Zeroizing<String> {
        let prefix = Hrp::parse_unchecked("rev");
        let mut text = Zeroizing::new(String::with_capacity(LENGTH));
        text.extend(self.0.iter().copied().bytes_to_fes().with_checksum::<Bech32>(&prefix).chars());
        text
    }

    /// The same in groups of four, for copying by hand.
    pub fn grouped(&self) -> Zeroizing<String> {
        let mut grouped = Zeroizing::new(String::with_capacity(LENGTH + LENGTH / GROUP));
        for (index, character) in self.text().chars().enumerate() {
            grouped.extend((index > 0 && index % GROUP == 0).then_some(' '));
            grouped.push(character);
        }
        grouped
    }

    /// The bytes that the code spells.
    pub fn secret(&self) -> &[u8; 16] {
        &self.0
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Code").finish_non_exhaustive()
    }
}

/// The characters of `typed` that count, in lower case. An [`Error`]'s position is among these.
pub fn characters(typed: &str) -> impl Iterator<Item = char> {
    typed.chars().filter(|c| !is_filler(*c)).map(|c| c.to_ascii_lowercase())
}

/// Word processors and messengers turn hyphens into dashes, and add marks that cannot be seen.
fn is_filler(character: char) -> bool {
    character.is_whitespace()
        || matches!(
            character,
            '-' | '\u{ad}' | '\u{200b}'..='\u{2015}' | '\u{2060}' | '\u{2212}' | '\u{feff}'
        )
}

fn normalize(typed: &str) -> Result<Zeroizing<[u8; LENGTH]>, Error> {
    let characters = || characters(typed);
    match characters().count() {
        0 => return Err(Error::Empty),
        _ if !characters().zip(PREFIX.chars()).all(|(a, b)| a == b) => return Err(Error::Prefix),
        LENGTH => {}
        found => return Err(Error::Length { found }),
    }
    let mut text = Zeroizing::new([0; LENGTH]);
    for (index, character) in characters().enumerate() {
        if index >= PREFIX.len() && Fe32::from_char(character).is_err() {
            return Err(Error::Character { position: index + 1 });
        }
        text[index] = character as u8;
    }
    Ok(text)
}

fn checked(text: &[u8]) -> Option<CheckedHrpstring<'_>> {
    CheckedHrpstring::new::<Bech32>(str::from_utf8(text).ok()?).ok()
}

/// Two codes differ in at least five places, so at most one of these slips leads to a code.
fn locate_slip(text: &mut [u8; LENGTH]) -> Error {
    for index in PREFIX.len()..LENGTH {
        let typed = text[index];
        for other in Fe32::iter_alpha() {
            text[index] = other.to_char() as u8;
            if checked(text).is_some() {
                return Error::Typo { position: index + 1 };
            }
        }
        text[index] = typed;
    }
    for index in PREFIX.len()..LENGTH - 1 {
        text.swap(index, index + 1);
        if checked(text).is_some() {
            return Error::Swap { position: index + 1 };
        }
        text.swap(index, index + 1);
    }
    Error::Checksum
}
