//! Compressing a list in chunks, so that a change costs one chunk.
//!
//! Each chunk is deflated without reference to the others and padded to a whole byte. Put end to
//! end they are one ordinary zlib stream (RFC 1950 and 1951), which any inflater reads.

use std::cmp::min_by_key;
use std::fmt;

use miniz_oxide::deflate::core::{
    CompressionStrategy, CompressorOxide, TDEFLFlush, TDEFLStatus, compress_to_output,
    create_comp_flags_from_zip_params,
};

use crate::{Compressed, Error, Status, StatusList};

const CHUNK_BYTES: usize = 64 << 10;

/// DEFLATE with a window of 32 KiB, at the best level.
const ZLIB_HEADER: [u8; 2] = [0x78, 0xda];

/// Compression levels.
const QUICK: i32 = 1;
const THOROUGH: i32 = 6;

/// A chunk's deflated bytes, if it has not changed since they were made.
type Chunk = Option<Vec<u8>>;

/// A list that remembers its compressed form between changes.
///
/// The output depends on the entries alone, so it tells nothing of the order of the changes.
#[derive(Clone)]
pub struct Encoder {
    list: StatusList,
    chunks: Vec<Chunk>,
}

impl Encoder {
    /// Takes a list. Nothing is compressed yet.
    pub fn new(list: StatusList) -> Self {
        Self { chunks: no_chunks(&list), list }
    }

    /// The list as it stands.
    pub fn list(&self) -> &StatusList {
        &self.list
    }

    /// Sets an entry, and tells whether that changed it.
    pub fn set(&mut self, index: u64, status: Status) -> Result<bool, Error> {
        let changed = self.list.set(index, status)?;
        if changed {
            self.chunks[self.list.locate(index)?.0 / CHUNK_BYTES] = None;
        }
        Ok(changed)
    }

    /// Overwrites packed entries, starting at a byte's offset.
    pub fn write(&mut self, offset: usize, bytes: &[u8]) -> Result<(), Error> {
        if offset.checked_add(bytes.len()).is_none_or(|end| end > self.list.bytes.len()) {
            return Err(Error::OutOfRange { index: self.list.size(), size: self.list.size() });
        }
        self.overwrite(offset, bytes);
        Ok(())
    }

    /// Takes another list, and keeps the work done on chunks that are the same in both.
    pub fn replace(&mut self, list: StatusList) {
        if (list.bits(), list.size()) == (self.list.bits(), self.list.size()) {
            self.overwrite(0, list.as_bytes());
        } else {
            *self = Self::new(list);
        }
    }

    /// Compresses the chunks that changed, and returns the whole list.
    pub fn encode(&mut self) -> Compressed {
        encode(&self.list, &mut self.chunks)
    }

    fn overwrite(&mut self, mut offset: usize, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (new, rest) = bytes.split_at(bytes.len().min(CHUNK_BYTES - offset % CHUNK_BYTES));
            let old = &mut self.list.bytes[offset..][..new.len()];
            if old != new {
                old.copy_from_slice(new);
                self.chunks[offset / CHUNK_BYTES] = None;
            }
            (offset, bytes) = (offset + new.len(), rest);
        }
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Encoder").field(&self.list).finish()
    }
}

/// Even an empty list has a chunk, since a stream needs a final block.
pub(crate) fn no_chunks(list: &StatusList) -> Vec<Chunk> {
    vec![None; list.bytes.len().div_ceil(CHUNK_BYTES).max(1)]
}

pub(crate) fn encode(list: &StatusList, chunks: &mut [Chunk]) -> Compressed {
    let mut stream = ZLIB_HEADER.to_vec();
    let (mut pieces, last) = (list.bytes.chunks(CHUNK_BYTES), chunks.len() - 1);
    for (position, chunk) in chunks.iter_mut().enumerate() {
        let piece = pieces.next().unwrap_or_default();
        let flush = if position == last { TDEFLFlush::Finish } else { TDEFLFlush::Sync };
        stream.extend_from_slice(chunk.get_or_insert_with(|| shortest(piece, flush)));
    }
    stream.extend(adler2::adler32_slice(&list.bytes).to_be_bytes());
    Compressed::new(list.bits(), stream)
}

/// Sparse random entries are shortest as run lengths, and dense ones as Huffman codes alone. A
/// thorough search for matches costs more than both together and pays only for patterns, so it
/// runs only where a quick one has won.
fn shortest(piece: &[u8], flush: TDEFLFlush) -> Vec<u8> {
    use CompressionStrategy::{Default as Matches, HuffmanOnly, RLE};
    let with = |strategy, level| deflate(piece, strategy, level, flush);
    let plain = min_by_key(with(RLE, THOROUGH), with(HuffmanOnly, THOROUGH), Vec::len);
    let quick = with(Matches, QUICK);
    if plain.len() <= quick.len() {
        return plain;
    }
    min_by_key(quick, with(Matches, THOROUGH), Vec::len)
}

fn deflate(piece: &[u8], strategy: CompressionStrategy, level: i32, flush: TDEFLFlush) -> Vec<u8> {
    // A negative window means bare DEFLATE.
    let flags = create_comp_flags_from_zip_params(level, -15, strategy.into());
    let mut output = Vec::new();
    let (status, consumed) =
        compress_to_output(&mut CompressorOxide::new(flags), piece, flush, |bytes| {
            output.extend_from_slice(bytes);
            true
        });
    let is_complete = matches!(status, TDEFLStatus::Okay | TDEFLStatus::Done);
    assert!(is_complete && consumed == piece.len(), "deflating into memory cannot fail");
    output
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Bits;

    #[test]
    fn only_changed_chunks_are_forgotten() {
        let stale =
            |encoder: &Encoder| encoder.chunks.iter().map(Option::is_none).collect::<Vec<_>>();
        let mut encoder = Encoder::new(StatusList::new(Bits::Eight, 4 << 16).unwrap());
        encoder.encode();
        encoder.set(0, Status::VALID).unwrap();
        encoder.set(3 << 16, Status::INVALID).unwrap();
        encoder.write(CHUNK_BYTES - 1, &[0, 7]).unwrap();
        assert_eq!(stale(&encoder), [false, true, false, true]);

        encoder.encode();
        let mut list = encoder.list().clone();
        list.set(2 << 16, Status::SUSPENDED).unwrap();
        encoder.replace(list);
        assert_eq!(stale(&encoder), [false, false, true, false]);
    }
}
