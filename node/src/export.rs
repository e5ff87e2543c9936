//! The file that holds one register's chain. `docs/receipts.md` gives its layout.
//!
//! Writing and checking each hold one docket in memory at a time.

use std::io::{self, Read, Write};

use bytes::Bytes;
use docketd_ledger::{
    Chain, ChainError, DecodeError, DocketHeader, Genesis, GenesisError, MAX_DOCKET_BYTES, RegisterId, SealedDocket,
    SignatureCheck,
};
use docketd_storage::Verified;
use sha2::{Digest, Sha256};

const MAGIC: [u8; 15] = *b"docketd export\n";
const FORMAT: u32 = 1;
/// A docket, and room for the largest certificate.
const MAX_RECORD_BYTES: usize = MAX_DOCKET_BYTES + 64 * 1024;

/// Writes an export, a docket at a time.
pub(crate) struct Writer<W> {
    out: W,
    checksum: Sha256,
}

/// Why a file is not a whole export of the register.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ExportError {
    #[error("it is not a file that `docketd export` wrote")]
    NotAnExport,
    #[error("it has format version {0}, and this release of docketd reads version {FORMAT}")]
    Format(u32),
    #[error("it is cut short, after {0} bytes")]
    CutShort(u64),
    #[error("docket {0}: {1}")]
    Docket(u64, Flaw),
    #[error("its checksum does not match, so it was altered or damaged")]
    Checksum,
    #[error("more follows its end")]
    Trailing,
    #[error("it cannot be read: {0}")]
    Read(io::Error),
}

/// What is wrong with one docket.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Flaw {
    #[error("its length passes the limit of {MAX_RECORD_BYTES} bytes")]
    TooLong,
    #[error("it has bytes that no hash or signature covers")]
    Padded,
    #[error(transparent)]
    Decode(#[from] DecodeError),
    #[error(transparent)]
    Genesis(#[from] GenesisError),
    #[error(transparent)]
    Chain(#[from] ChainError),
}

impl<W: Write> Writer<W> {
    pub(crate) fn begin(out: W, genesis: &Genesis) -> io::Result<Self> {
        let mut writer = Self { out, checksum: Sha256::new() };
        writer.write(&MAGIC)?;
        writer.write(&FORMAT.to_be_bytes())?;
        writer.record(&genesis.encode())?;
        Ok(writer)
    }

    pub(crate) fn add(&mut self, sealed: &SealedDocket) -> io::Result<()> {
        self.record(&sealed.encode())
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.record(&[])?;
        self.out.write_all(&self.checksum.finalize())?;
        self.out.flush()
    }

    fn record(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write(&u32::try_from(bytes.len()).map_err(io::Error::other)?.to_be_bytes())?;
        self.write(bytes)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.checksum.update(bytes);
        self.out.write_all(bytes)
    }
}

/// Checks an export, trusting only `register`. `on_docket` gets each header that holds, and the bytes read so far.
pub(crate) fn verify(
    file: impl Read,
    register: RegisterId,
    mut on_docket: impl FnMut(&DocketHeader, u64),
) -> Result<Verified, ExportError> {
    let mut reader = Reader { file, checksum: Sha256::new(), offset: 0 };
    match reader.array() {
        Ok(MAGIC) => {}
        Ok(_) | Err(ExportError::CutShort(_)) => return Err(ExportError::NotAnExport),
        Err(error) => return Err(error),
    }
    let format = u32::from_be_bytes(reader.array()?);
    if format != FORMAT {
        return Err(ExportError::Format(format));
    }
    let mut chain = begin(register, reader.record(0)?).map_err(|flaw| ExportError::Docket(0, flaw))?;
    let mut transactions = 0;
    loop {
        on_docket(chain.tip(), reader.offset);
        let number = chain.height() + 1;
        let record = reader.record(number)?;
        if record.is_empty() {
            reader.finish()?;
            return Ok(Verified { height: chain.height(), hash: chain.tip().hash(), transactions });
        }
        transactions += extend(&mut chain, record).map_err(|flaw| ExportError::Docket(number, flaw))?;
    }
}

fn begin(register: RegisterId, record: Bytes) -> Result<Chain, Flaw> {
    let genesis = Genesis::decode(record.clone())?;
    if genesis.encode() == record { Ok(Chain::begin(register, &genesis)?) } else { Err(Flaw::Padded) }
}

/// Protobuf skips fields that it does not know, so a record must also be exactly what writing it again gives.
fn extend(chain: &mut Chain, record: Bytes) -> Result<u64, Flaw> {
    let sealed = SealedDocket::decode(record.clone(), SignatureCheck::Always)?;
    chain.extend(&sealed)?;
    if sealed.encode() == record { Ok(sealed.docket.entries().len() as u64) } else { Err(Flaw::Padded) }
}

struct Reader<R> {
    file: R,
    checksum: Sha256,
    offset: u64,
}

impl<R: Read> Reader<R> {
    fn record(&mut self, number: u64) -> Result<Bytes, ExportError> {
        let length = u32::from_be_bytes(self.array()?) as usize;
        if length > MAX_RECORD_BYTES {
            return Err(ExportError::Docket(number, Flaw::TooLong));
        }
        let mut record = vec![0; length];
        self.fill(&mut record)?;
        Ok(record.into())
    }

    fn finish(mut self) -> Result<(), ExportError> {
        let expected: [u8; 32] = self.checksum.clone().finalize().into();
        if self.array()? != expected {
            return Err(ExportError::Checksum);
        }
        match self.array::<1>() {
            Ok(_) => Err(ExportError::Trailing),
            Err(ExportError::CutShort(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], ExportError> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<(), ExportError> {
        let wanted = bytes.len() as u64;
        let read = io::copy(&mut self.file.by_ref().take(wanted), &mut &mut *bytes).map_err(ExportError::Read)?;
        self.offset += read;
        self.checksum.update(bytes);
        if read == wanted { Ok(()) } else { Err(ExportError::CutShort(self.offset)) }
    }
}
