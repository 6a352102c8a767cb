package datastore

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"github.com/pushlab/pushlab/internal/journal"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A disk keeps a configuration as a journal: a <config> record with all of it,
// then a <changes> record for each write. A nil disk keeps nothing.
type disk struct {
	path     string
	logger   *slog.Logger
	file     *journal.File
	saved    *tree.Node
	snapshot int64 // the size of the first record
}

// slack is how far the changes may outgrow the first record before they are folded into it.
const slack = 1 << 20

var changeNames = []string{tree.Created: "create", tree.Deleted: "delete", tree.Replaced: "replace", tree.Moved: "move"}

func openDisk(path string, s *schema.Schema, logger *slog.Logger) (*disk, error) {
	if path == "" {
		return nil, nil
	}
	d := &disk{path: path, logger: logger}
	records, err := journal.Read(path)
	if err != nil || records == nil {
		return d, err
	}
	decoder := tree.Decoder{Schema: s, ConfigOnly: true, Exact: true}
	for _, record := range records {
		if d.saved, err = replay(decoder, d.saved, record); err != nil {
			return nil, fmt.Errorf("%s: the saved configuration does not fit the modules; start with the --yang, --feature and --profile flags it was saved with: %w", path, err)
		}
	}
	d.snapshot = int64(len(records[0]))
	d.file, err = journal.Open(path, records)
	return d, err
}

func (d *disk) content() *tree.Node {
	if d == nil {
		return nil
	}
	return d.saved
}

func (d *disk) close() error {
	if d == nil {
		return nil
	}
	return d.file.Close()
}

func (d *disk) save(config *tree.Node) error {
	if d == nil || d.saved == config {
		return nil
	}
	var err error
	if d.file == nil {
		err = d.fold(config)
	} else {
		err = d.file.Append(journal.Frame(nil, appendChanges(nil, d.saved, config)), true)
	}
	if err != nil {
		return rpcerror.New(rpcerror.ResourceDenied, "the configuration could not be saved, so nothing was changed: %v", err)
	}
	if d.saved = config; d.file.Size() > 2*d.snapshot+slack {
		if err := d.fold(config); err != nil {
			d.logger.Warn("the configuration is saved, but its file could not be made smaller", "error", err)
		}
	}
	return nil
}

func (d *disk) fold(config *tree.Node) (err error) {
	record := append(tree.XML{}.AppendChildren([]byte("<config>"), config, ""), "</config>"...)
	// If this fails, the next save tries again: the old file may have been replaced.
	_ = d.file.Close() // all of it is synced
	d.snapshot = int64(len(record))
	d.file, err = journal.Create(d.path, record)
	return err
}

func appendChanges(b []byte, before, after *tree.Node) []byte {
	b = append(b, "<changes>"...)
	for c := range tree.Diff(before, after) {
		name := changeNames[c.Kind]
		b = xmldom.AppendAttr(append(b, "<"+name...), "", "path", c.Path.String())
		if c.After != nil {
			b = xmldom.AppendAttr(b, "", "after", c.Path[:len(c.Path)-1].With(c.After.Step()).String())
		}
		if b = append(b, '>'); c.Kind == tree.Created || c.Kind == tree.Replaced {
			b = tree.XML{}.Append(b, c.New, "")
		}
		b = xmldom.AppendEnd(b, name)
	}
	return append(b, "</changes>"...)
}

func replay(d tree.Decoder, config *tree.Node, record []byte) (*tree.Node, error) {
	top, err := xmldom.Parse(record, math.MaxInt)
	switch {
	case err != nil:
		return nil, err
	case config == nil:
		return d.Data(top.Children)
	}
	for _, e := range top.Children {
		kind := slices.Index(changeNames, e.Name)
		if kind < 0 {
			return nil, fmt.Errorf("there is no change %q", e.Name)
		}
		c := tree.Change{Kind: tree.ChangeKind(kind)}
		text, _ := e.Attr("", "path")
		if c.Path, err = d.Schema.ParsePath(schema.Lexical{Text: text}); err != nil {
			return nil, err
		}
		if text, ok := e.Attr("", "after"); ok {
			var after schema.Path
			after, err = d.Schema.ParsePath(schema.Lexical{Text: text})
			c.After = config.At(after)
		}
		if last := len(c.Path) - 1; len(e.Children) > 0 {
			var failure error
			c.New, failure = d.Instance(c.Path[last].Node, e.Children[0], slices.Clone(c.Path[:last]))
			err = errors.Join(err, failure)
		}
		if err != nil {
			return nil, err
		}
		config = config.Apply(c)
	}
	return config, nil
}
