//! Work that is kept off the drawing thread.

use crossbeam::channel::{Receiver, Sender, TryRecvError, unbounded};
use eframe::egui::Context;
use windbreak::{Cancel, Options};

/// A thread that sends results and wakes the window. Dropping it cancels the work.
pub struct Task<T> {
    results: Receiver<T>,
    cancel: Cancel,
    is_done: bool,
}

pub struct Outbox<T>(Sender<T>, Context);

impl<T> Outbox<T> {
    pub fn send(&self, result: T) {
        if self.0.send(result).is_ok() {
            self.1.request_repaint();
        }
    }
}

impl<T> Clone for Outbox<T> {
    fn clone(&self) -> Self {
        Outbox(self.0.clone(), self.1.clone())
    }
}

impl<T: Send + 'static> Task<T> {
    pub fn spawn(ctx: &Context, work: impl FnOnce(Options, Outbox<T>) + Send + 'static) -> Task<T> {
        let options = Options::default();
        let (sender, results) = unbounded();
        let ctx = ctx.clone();
        let cancel = options.cancel.clone();
        std::thread::spawn(move || {
            work(options, Outbox(sender, ctx.clone()));
            ctx.request_repaint();
        });
        Task {
            results,
            cancel,
            is_done: false,
        }
    }

    pub fn receive(&mut self) -> Option<T> {
        self.results
            .try_recv()
            .inspect_err(|cause| self.is_done = *cause == TryRecvError::Disconnected)
            .ok()
    }

    pub fn is_busy(&self) -> bool {
        !self.is_done
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.cancel.cancel();
    }
}

/// A value that is computed afresh when its key changes. The old one stays until the new one is there.
pub struct Derived<K, T> {
    key: Option<K>,
    task: Option<Task<T>>,
    pub value: Option<T>,
}

impl<K, T> Default for Derived<K, T> {
    fn default() -> Self {
        Derived {
            key: None,
            task: None,
            value: None,
        }
    }
}

impl<K: PartialEq, T: Send + 'static> Derived<K, T> {
    /// `prepare` is called only for a new key, and gives the work, whose options are cancelled if the key changes.
    /// Says whether a value has just come.
    pub fn want<W: FnOnce(&Options) -> T + Send + 'static>(
        &mut self,
        ctx: &Context,
        key: K,
        prepare: impl FnOnce() -> W,
    ) -> bool {
        if self.key.as_ref() != Some(&key) {
            let work = prepare();
            self.key = Some(key);
            self.task = Some(Task::spawn(ctx, |options, outbox| {
                outbox.send(work(&options))
            }));
        }
        self.poll()
    }

    /// Takes in the value, and says whether it has just come.
    pub fn poll(&mut self) -> bool {
        let fresh = self.task.as_mut().and_then(Task::receive);
        self.task.take_if(|task| fresh.is_some() || !task.is_busy());
        let has_come = fresh.is_some();
        if has_come {
            self.value = fresh;
        }
        has_come
    }

    pub fn is_busy(&self) -> bool {
        self.task.is_some()
    }

    pub fn clear(&mut self) {
        *self = Derived::default();
    }
}
