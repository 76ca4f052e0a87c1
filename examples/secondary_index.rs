//! A table of orders with two secondary indexes: one on a compound key, and one on a key that many
//! orders share.

use std::cmp::Reverse;

use layered_index::{Map, MultiMap, Prefix, Set};

struct Order {
    customer: String,
    day: u32,
    total: f64,
}

#[derive(Default)]
struct Orders {
    by_id: Map<u64, Order>,
    /// Each customer's orders, newest first. The id makes the key unique.
    by_customer: Set<(String, Reverse<u32>, u64)>,
    by_total: MultiMap<f64, u64>,
}

impl Orders {
    /// Each index changes atomically, but the three do not change together. So the row comes first
    /// and goes last, and a reader skips an id whose row has gone.
    fn add(&self, id: u64, customer: &str, day: u32, total: f64) {
        if self.by_id.insert_if_absent(id, Order { customer: customer.into(), day, total }).is_ok()
        {
            self.by_customer.insert((customer, Reverse(day), id));
            self.by_total.insert(total, id);
        }
    }

    fn cancel(&self, id: u64) {
        if let Some(order) = self.by_id.get(id) {
            self.by_customer.remove((&order.customer, Reverse(order.day), id));
            self.by_total.remove(order.total, id);
            self.by_id.remove(id);
        }
    }

    fn newest_first(&self, customer: &str) -> Vec<u64> {
        self.by_customer.range(Prefix((customer,))).map(|(_, _, id)| id).collect()
    }

    fn spent_on(&self, customer: &str, day: u32) -> f64 {
        let orders = self.by_customer.range(Prefix((customer, Reverse(day))));
        orders.filter_map(|(_, _, id)| Some(self.by_id.get(id)?.total)).sum()
    }
}

fn main() {
    let orders = Orders::default();
    orders.add(1, "ann", 10, 25.0);
    orders.add(2, "anna", 11, 99.5);
    orders.add(3, "ann", 12, 25.0);
    orders.add(4, "ann", 12, -5.0);

    assert_eq!(orders.newest_first("ann"), [3, 4, 1]);
    assert_eq!(orders.spent_on("ann", 12), 20.0);
    assert_eq!(orders.by_total.get(25.0).collect::<Vec<_>>(), [1, 3]);
    assert_eq!(orders.by_total.range(..0.0).collect::<Vec<_>>(), [(-5.0, 4)]);

    orders.cancel(3);
    assert_eq!(orders.newest_first("ann"), [4, 1]);
    println!("by customer: {:?}\nby total: {:?}", orders.by_customer, orders.by_total);
}
