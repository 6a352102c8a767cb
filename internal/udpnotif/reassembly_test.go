package udpnotif

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/testenv"
)

var router = netip.MustParseAddr("192.0.2.1")

func datagrams(id uint32, size int, message []byte) [][]byte {
	s := sender{next: Header{Message: id}, size: size}
	s.cut(JSON, message)
	return split(nil, s.wire)
}

func reassembler(limit int) *Reassembler {
	return &Reassembler{Limit: limit, Notice: func(Source, string) {}}
}

func TestSegmentsComeTogetherInAnyOrder(t *testing.T) {
	for seed := range uint64(200) {
		random, r := rand.New(rand.NewPCG(seed, 0)), reassembler(1<<20)
		size, waiting := smallestSegment+random.IntN(9), map[uint32][]byte{}
		var all [][]byte
		for id := range uint32(5) {
			for range 1 + random.IntN(200) {
				waiting[id] = append(waiting[id], byte(random.Uint32()))
			}
			all = append(all, datagrams(id, size, waiting[id])...)
		}
		for _, i := range random.Perm(len(all)) {
			if len(all[i]) > size {
				t.Fatalf("seed %d: a datagram has %d bytes of %d", seed, len(all[i]), size)
			}
			if m := testenv.Must(r.Add(router, all[i], time.Time{}))(t); m != nil && bytes.Equal(m.Payload, waiting[m.ID]) {
				delete(waiting, m.ID)
			}
		}
		if len(waiting) > 0 || r.held != 0 {
			t.Fatalf("seed %d: %d messages did not come, and %d bytes are held", seed, len(waiting), r.held)
		}
	}
}

func TestGapsAndReorderingAreCounted(t *testing.T) {
	for want, ids := range map[string][]uint32{
		"0 missing 0 reordered 0 repeated": {1<<32 - 2, 1<<32 - 1, 0, 1},
		"3 missing 0 reordered 0 repeated": {1<<32 - 1, 3},
		"1 missing 1 reordered 0 repeated": {1, 4, 2, 5},
		"0 missing 1 reordered 2 repeated": {1, 3, 2, 2, 3},
		"1 missing 0 reordered 0 repeated": {5_000_000, 0, 2}, // a restart is no loss
	} {
		r := reassembler(0)
		for _, id := range ids {
			testenv.Must(r.Add(router, datagrams(id, 100, []byte("{}"))[0], time.Time{}))(t)
		}
		s := r.Finish()[0]
		if got := fmt.Sprint(s.Missing, " missing ", s.Reordered, " reordered ", s.Repeated, " repeated"); got != want {
			t.Errorf("%v: got %s, want %s", ids, got, want)
		}
	}
}

func TestIncompleteMessagesAreGivenUp(t *testing.T) {
	r, message := reassembler(10_000), make([]byte, 1000)
	for id := range uint32(1000) {
		if testenv.Must(r.Add(router, datagrams(id, 500, message)[1], time.Time{}))(t); r.held > r.Limit {
			t.Fatalf("%d bytes are held", r.held)
		}
	}
	testenv.Must(r.Add(router, datagrams(1000, 2000, message)[0], time.Time{}.Add(2*patience)))(t)
	if s := r.order[0]; s.Incomplete != 1000 || r.held != 0 {
		t.Errorf("%d were given up, and %d bytes are held", s.Incomplete, r.held)
	}
}

func FuzzReassembler(f *testing.F) {
	parts := datagrams(7, smallestSegment, make([]byte, 80))
	f.Add(parts[1], parts[0])
	f.Fuzz(func(t *testing.T, a, b []byte) {
		r := reassembler(300)
		for _, datagram := range [][]byte{a, b, a} {
			if m, _ := r.Add(router, datagram, time.Time{}); m != nil && len(m.Payload) > len(a)+len(b) || r.held > r.Limit {
				t.Fatalf("got %v, with %d bytes held", m, r.held)
			}
		}
	})
}
