// Package journal keeps records in a file that survives a crash at any moment.
//
// A record is its length, its CRC-32C and the CRC-32C of those two, each 4
// bytes big-endian, and then its bytes. An append either lands whole or is cut
// off when the file is next opened.
package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

const headerSize = 12

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Frame appends a record in the file's format.
func Frame(b, record []byte) []byte {
	start := len(b)
	b = binary.BigEndian.AppendUint32(b, uint32(len(record)))
	b = binary.BigEndian.AppendUint32(b, crc32.Checksum(record, castagnoli))
	b = binary.BigEndian.AppendUint32(b, crc32.Checksum(b[start:], castagnoli))
	return append(b, record...)
}

// unframe returns the record that data begins with, if that is whole.
func unframe(data []byte) (record []byte, ok bool) {
	if len(data) < headerSize || crc32.Checksum(data[:8], castagnoli) != binary.BigEndian.Uint32(data[8:]) {
		return nil, false
	}
	size := uint64(binary.BigEndian.Uint32(data))
	if size > uint64(len(data)-headerSize) {
		return nil, false
	}
	record = data[headerSize : headerSize+size]
	return record, crc32.Checksum(record, castagnoli) == binary.BigEndian.Uint32(data[4:])
}

// ErrDamaged is wrapped by the error for a bad record that a crash cannot explain.
var ErrDamaged = errors.New("the file is damaged")

// Read returns the whole records of a file, which may be missing. With
// ErrDamaged it returns those before the damage.
func Read(path string) ([][]byte, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var records [][]byte
	at := 0
	for record, ok := unframe(data); ok; record, ok = unframe(data[at:]) {
		records, at = append(records, record), at+headerSize+len(record)
	}
	// The first record is written by a rename, and a torn one is the last.
	damaged := err == nil && records == nil
	for i := at + 1; i < len(data) && !damaged; i++ {
		_, damaged = unframe(data[i:])
	}
	if damaged {
		err = fmt.Errorf("%s: %w at byte %d", path, ErrDamaged, at)
	}
	return records, err
}

// A File is a journal open for appending.
type File struct {
	file *os.File
	size int64
}

// Open opens a journal behind the records that Read returned, and cuts off the rest.
func Open(path string, records [][]byte) (*File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, err
	}
	f := &File{file: file}
	for _, record := range records {
		f.size += int64(headerSize + len(record))
	}
	if err := file.Truncate(f.size); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return f, nil
}

// Create replaces the file at path by a journal with one record.
func Create(path string, first []byte) (*File, error) {
	if err := WriteFile(path, Frame(nil, first)); err != nil {
		return nil, err
	}
	return Open(path, [][]byte{first})
}

// Size returns the file's length.
func (f *File) Size() int64 { return f.size }

// Append writes framed records, and waits for the disk if durable is set. After
// an error the file holds what it held before.
func (f *File) Append(framed []byte, durable bool) error {
	_, err := f.file.WriteAt(framed, f.size)
	if err == nil && durable {
		err = f.file.Sync()
	}
	if err != nil {
		return errors.Join(err, f.file.Truncate(f.size))
	}
	f.size += int64(len(framed))
	return nil
}

// Close closes the file. f may be nil.
func (f *File) Close() error {
	if f == nil {
		return nil
	}
	return f.file.Close()
}

// WriteFile replaces a private file, so that a crash leaves the old one or the new.
func WriteFile(path string, data []byte) error {
	temporary := path + ".new"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary) // frees the space; the cause is in err
		return err
	}
	if runtime.GOOS == "windows" {
		return nil // cannot sync a folder
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
