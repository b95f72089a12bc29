//! Interrupting the optimisers. The hook is global, so this has a process of its own.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use quasigrid::nodes::{Greedy, Rule};
use quasigrid::{Error, interrupt};

static POLLS_LEFT: AtomicUsize = AtomicUsize::new(usize::MAX);

#[test]
fn an_interrupted_sequence_resumes_with_the_same_nodes() {
    interrupt::set_hook(|| POLLS_LEFT.fetch_sub(1, Relaxed) == 0);
    for name in ["max-lebesgue", "min-lebesgue", "min-delta", "leja"] {
        let rule = Rule::named(name).unwrap();
        POLLS_LEFT.store(5, Relaxed);
        assert_eq!(rule.nodes(1000), Err(Error::Interrupted));
    }
    let leja = Rule::named("leja").unwrap();
    assert_eq!(leja.nodes(1000), Greedy::Leja.optimize(1000));
    POLLS_LEFT.store(1, Relaxed);
    assert_eq!(leja.lebesgue_constant(999), Err(Error::Interrupted));
}
