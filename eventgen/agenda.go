package eventgen

import "time"

// An item is the next step of a round.
type item struct {
	at    time.Duration
	order int
	round *round
	step  int
}

// An agenda is a heap of items, the earliest first. container/heap would allocate for each.
type agenda []item

func (a agenda) before(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}

func (a *agenda) add(it item) {
	h := append(*a, it)
	for i := len(h) - 1; i > 0 && h.before(i, (i-1)/2); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	*a = h
}

func (a *agenda) take() item {
	first, h := (*a)[0], (*a)[:len(*a)-1]
	(*a)[0], *a = (*a)[len(h)], h
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h.before(child+1, child) {
			child++
		}
		if !h.before(child, i) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	return first
}
