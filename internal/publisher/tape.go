package publisher

// A tape is a row of records that is only added to at its end and cut at its front. So a copy
// of it is a snapshot that costs nothing. It grows by chunks, and never moves a record.
type tape struct {
	chunks       []*[chunkSize]record
	first, count int // first is a place in chunks[0]
}

const chunkSize = 64

func (t *tape) at(i int) *record { return &t.chunks[(t.first+i)/chunkSize][(t.first+i)%chunkSize] }

// add is only for the original, and not for a snapshot.
func (t *tape) add(rec record) {
	if t.first+t.count == len(t.chunks)*chunkSize {
		t.chunks = append(t.chunks, new([chunkSize]record))
	}
	*t.at(t.count) = rec
	t.count++
}

func (t *tape) cut(n int) {
	t.chunks, t.first, t.count = t.chunks[(t.first+n)/chunkSize:], (t.first+n)%chunkSize, t.count-n
}
