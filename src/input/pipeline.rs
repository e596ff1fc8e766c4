//! Batches on their way from the thread that reads, and which thread turns their cells into values.
//!
//! With two threads that is whichever has less to do: the reader while batches are waiting, else the receiver. Listed
//! cells are always converted by the reader, since moving their long text to another core costs more than that. Further
//! threads do nothing else. With one, the reader waits until the receiver has finished each batch.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::batch::Batch;
use super::values::{Kind, Wanted};
use crate::error::{Error, Result};

/// More threads than this would only wait for the one that monitors.
const MOST_THREADS: usize = 8;

#[expect(clippy::large_enum_variant, reason = "nearly all are batches")]
enum Parcel {
    Ready(Batch),
    /// A helper has it.
    Later(Receiver<Batch>),
    Failed(Error),
}

struct Shared {
    wanted: Vec<Wanted>,
    wants_values: AtomicBool,
    /// How many batches have been sent and not received.
    waiting: AtomicUsize,
}

impl Shared {
    fn read_values(&self, batch: &mut Batch) {
        if self.wants_values.load(Ordering::Relaxed) {
            batch.read_values(&self.wanted);
        }
    }
}

pub struct Outlet {
    parcels: SyncSender<Parcel>,
    spares: Receiver<Batch>,
    helpers: Option<Sender<(Batch, Sender<Batch>)>>,
    takes_turns: bool,
    shared: Arc<Shared>,
}

pub struct Inlet {
    parcels: Receiver<Parcel>,
    spares: Sender<Batch>,
    shared: Arc<Shared>,
}

/// `wanted` are the columns to read as values; it may be empty.
pub fn pipeline(threads: usize, wanted: Vec<Wanted>) -> io::Result<(Outlet, Inlet)> {
    let helpers = if wanted.is_empty() { 0 } else { threads.min(MOST_THREADS).saturating_sub(2) };
    let shared = Arc::new(Shared { wants_values: (!wanted.is_empty()).into(), wanted, waiting: 0.into() });
    let (sender, parcels) = sync_channel(4 + helpers);
    let (spares, returned) = channel();
    let (jobs, queue) = channel::<(Batch, Sender<Batch>)>();
    let queue = Arc::new(Mutex::new(queue));
    for _ in 0..helpers {
        let (queue, shared) = (queue.clone(), shared.clone());
        std::thread::Builder::new().spawn(move || {
            while let Some((mut batch, done)) = queue.lock().ok().and_then(|queue| queue.recv().ok()) {
                shared.read_values(&mut batch);
                _ = done.send(batch);
            }
        })?;
    }
    let outlet = Outlet {
        parcels: sender,
        spares: returned,
        helpers: (helpers > 0).then_some(jobs),
        takes_turns: threads <= 1,
        shared: shared.clone(),
    };
    Ok((outlet, Inlet { parcels, spares, shared }))
}

impl Outlet {
    /// Sends the batch, and leaves an empty one for the same file in its place. Fails once nobody wants them.
    pub fn send(&self, batch: &mut Batch) -> io::Result<()> {
        let mut full = std::mem::take(batch);
        let gone = || io::Error::from(io::ErrorKind::BrokenPipe);
        batch.reset_like(&full);
        let grid = (full.grid.width, full.grid.places.clone());
        let parcel = match &self.helpers {
            Some(helpers) => {
                let (done, later) = channel();
                helpers.send((full, done)).map_err(|_| gone())?;
                Parcel::Later(later)
            }
            None => {
                if full.is_listed() || self.shared.waiting.load(Ordering::Relaxed) > 0 {
                    self.shared.read_values(&mut full);
                }
                Parcel::Ready(full)
            }
        };
        self.shared.waiting.fetch_add(1, Ordering::Relaxed);
        self.parcels.send(parcel).map_err(|_| gone())?;
        let mut spare = if self.takes_turns {
            self.spares.recv().map_err(|_| gone())?
        } else {
            self.spares.try_recv().unwrap_or_default()
        };
        spare.reset_like(batch);
        (spare.grid.width, spare.grid.places) = grid;
        *batch = spare;
        Ok(())
    }

    /// The columns whose documents will be read from the batches.
    pub fn document_columns(&self) -> Vec<usize> {
        self.shared.wanted.iter().filter(|wanted| wanted.kind == Kind::Document).map(|wanted| wanted.column).collect()
    }

    pub fn fail(&self, error: Error) {
        _ = self.parcels.send(Parcel::Failed(error));
    }
}

impl Inlet {
    pub fn receive(&self, patience: Duration) -> std::result::Result<Result<Batch>, RecvTimeoutError> {
        let parcel = self.parcels.recv_timeout(patience)?;
        self.shared.waiting.fetch_sub(1, Ordering::Relaxed);
        Ok(match parcel {
            Parcel::Ready(batch) => Ok(batch),
            Parcel::Later(later) => later.recv().map_err(|_| Error::new("reading the trace failed")),
            Parcel::Failed(error) => Err(error),
        })
    }

    /// Must follow each batch, with that batch or a new one.
    pub fn recycle(&self, batch: Batch) {
        _ = self.spares.send(batch);
    }

    /// Says whether the values of the next batches will be of use.
    pub fn want_values(&self, wants_values: bool) {
        self.shared.wants_values.store(wants_values && !self.shared.wanted.is_empty(), Ordering::Relaxed);
    }
}
