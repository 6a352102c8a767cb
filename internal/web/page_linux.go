package web

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	_ "embed" // the page
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/verify"
	"github.com/pushlab/pushlab/internal/wire"
	"github.com/pushlab/pushlab/labs"
	"github.com/pushlab/pushlab/topologies"
)

var (
	//go:embed page.html
	skeleton string
	//go:embed page.css
	style string
	//go:embed page.js
	script string
)

const (
	// glance is how often the lab is read. Rates are taken over so many glances.
	glance, rateGlances = 500 * time.Millisecond, 10
	flapTime            = 2 * time.Second
)

// A Page shows one lab.
type Page struct {
	plan      *labs.Plan
	lab       *labs.Lab
	inventory *inventory.Inventory
	token     string
	tail      tail
	followers map[string]*verify.Follower
	view      atomic.Pointer[view]
}

// New returns the page for a lab that is yet to be brought up.
func New(plan *labs.Plan) *Page {
	p := &Page{plan: plan, token: rand.Text(), tail: tail{rings: map[string]*ring{}}, followers: map[string]*verify.Follower{}}
	plan.Adjust = func(n *topologies.Node, c *device.Config) { c.Observe = p.tail.observer(n.Name) }
	return p
}

// Serve serves in the background until ctx is done, and returns the page's URL.
func (p *Page) Serve(ctx context.Context, tasks *sync.WaitGroup, l net.Listener, lab *labs.Lab, all *inventory.Inventory) (url string, err error) {
	p.lab, p.inventory = lab, all
	for _, n := range lab.Nodes {
		if n.Device != nil && err == nil {
			p.followers[n.Name], err = verify.Follow(n.Device, func(dscp.Packet) {})
		}
	}
	p.view.Store(p.look(nil))
	tasks.Go(func() { p.watch(ctx) })
	server := &http.Server{Handler: p.handler(), ReadTimeout: 10 * time.Second, BaseContext: func(net.Listener) context.Context { return ctx }}
	tasks.Go(func() { _ = server.Serve(l) }) // it ends with the error that it was closed
	tasks.Go(func() {
		<-ctx.Done()
		parting, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_, _ = server.Shutdown(parting), server.Close() // who has not finished by then is cut off
	})
	return fmt.Sprintf("http://%s/?token=%s", l.Addr(), p.token), err
}

func (p *Page) watch(ctx context.Context) {
	for recent := []*view{p.view.Load()}; ; recent = recent[max(0, len(recent)-rateGlances):] {
		select {
		case <-ctx.Done():
			for _, follower := range p.followers {
				_ = follower.Stop() // nobody is left to tell
			}
			return
		case <-time.After(glance):
		}
		recent = append(recent, p.look(recent))
		p.view.Store(recent[len(recent)-1])
	}
}

func (p *Page) handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{p}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	document := strings.NewReplacer("/* style */", style, "/* script */", script).Replace(skeleton)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		fmt.Fprint(w, document)
	})
	mux.HandleFunc("GET /page/view", func(w http.ResponseWriter, _ *http.Request) { answer(w, p.view.Load()) })
	mux.HandleFunc("GET /page/tail", func(w http.ResponseWriter, r *http.Request) {
		after, _ := strconv.ParseUint(r.FormValue("after"), 10, 64) // absent is from the start
		answer(w, p.tail.since(after, r.FormValue("filter")))
	})
	mux.Handle("POST /page/flap", action(p.flap))
	mux.Handle("POST /page/emit", action(p.emit))
	hash := func(text string) string {
		sum := sha256.Sum256([]byte(text))
		return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
	}
	policy := fmt.Sprintf("default-src 'none'; connect-src 'self'; img-src data:; frame-ancestors 'none'; script-src %s; style-src %s", hash(script), hash(style))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": policy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer", "Cache-Control": "no-store",
		} {
			w.Header().Set(name, value)
		}
		// No cookie: a browser would send it to every other port of 127.0.0.1 too.
		token, bearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		if !bearer {
			token = r.URL.Query().Get("token")
		}
		if subtle.ConstantTimeCompare([]byte(token), []byte(p.token)) == 0 {
			http.Error(w, `This needs the token of the URL that "pushlab up" printed. "pushlab ls LAB" prints it again.`, http.StatusUnauthorized)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

func answer[T any](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // the browser may be gone
}

type action func(*http.Request) error

func (a action) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := a(r); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	} else {
		w.WriteHeader(http.StatusNoContent)
	}
}

// flap cuts a link and mends it, at once if the browser goes away.
func (p *Page) flap(r *http.Request) error {
	n, interfaces, err := p.inventory.Endpoint(r.FormValue("node") + ":" + r.FormValue("interface"))
	if err != nil {
		return err
	}
	links, err := wire.Open(n.Namespace)
	if err != nil {
		return err
	}
	defer links.Close()
	if err := links.Set(interfaces[0].LinuxName, false); err != nil {
		return err
	}
	select {
	case <-r.Context().Done():
	case <-time.After(flapTime):
	}
	return links.Set(interfaces[0].LinuxName, true)
}

func (p *Page) emit(r *http.Request) error {
	n := p.lab.Node(r.FormValue("node"))
	if n == nil || n.Device == nil {
		return errors.New("there is no such device")
	}
	event, err := json.Marshal(map[string]map[string]string{
		"pushlab-events:syslog-message": {"severity": "notice", "hostname": n.Device.Name(), "message": r.FormValue("message")},
	})
	if err != nil {
		return err
	}
	return n.Device.Emit(event, "syslog")
}
