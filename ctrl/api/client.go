package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"time"

	"ngaplb/ctrl/config"
)

// ErrNoDaemon is wrapped by the error of a call that reached no daemon.
var ErrNoDaemon = errors.New("no daemon answers")

// Client is a Backend at the other end of a control socket.
type Client struct {
	socket string
	http   http.Client
}

// NewClient makes a client. It connects for each call.
func NewClient(socket string) *Client {
	return &Client{socket, http.Client{Transport: &http.Transport{
		DialContext:           func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx, socket) },
		DisableKeepAlives:     true,
		ResponseHeaderTimeout: 10 * time.Second,
	}}}
}

func (c *Client) do(ctx context.Context, method, path string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://ngaplb/v1/"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("no permission for %s: use sudo, or join the daemon's control_group", c.socket)
	case err != nil:
		return nil, fmt.Errorf("%w on %s: is ngaplb running? Start it with `ngaplb run`, or name its socket with --socket", ErrNoDaemon, c.socket)
	case response.StatusCode != http.StatusOK:
		refusal := &Error{response.StatusCode, response.Status}
		_ = json.NewDecoder(response.Body).Decode(refusal) // the status says enough
		_ = response.Body.Close()
		return nil, refusal
	}
	return response.Body, nil
}

func get[T any](c *Client, path string) (value T, err error) {
	body, err := c.do(context.Background(), http.MethodGet, path, nil)
	if err != nil {
		return value, err
	}
	errDecode := json.NewDecoder(body).Decode(&value)
	errClose := body.Close()
	return value, errors.Join(errDecode, errClose)
}

func post[T any](c *Client, path string, value T) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	body, err := c.do(context.Background(), http.MethodPost, path, data)
	if err != nil {
		return err
	}
	return body.Close()
}

func (f Filter) query() string {
	return fmt.Sprintf("?%s&ue=%d&after=%d&limit=%d&follow=%t", url.Values{"gnb": {f.GNB}, "amf": {f.AMF}, "state": {f.State}}.Encode(), f.UE, f.After, f.Limit, f.Follow)
}

// Status implements Backend.
func (c *Client) Status() (Status, error) { return get[Status](c, "status") }

// AMFs implements Backend.
func (c *Client) AMFs() ([]AMF, error) { return get[[]AMF](c, "amfs") }

// AddAMF implements Backend.
func (c *Client) AddAMF(amf config.AMF) error { return post(c, "amfs", amf) }

// ChangeAMF implements Backend.
func (c *Client) ChangeAMF(name string, change Change) error {
	return post(c, "amfs/"+url.PathEscape(name)+"/"+string(change.Action), change)
}

// GNBs implements Backend.
func (c *Client) GNBs(f Filter) (Page[GNB], error) { return get[Page[GNB]](c, "gnbs"+f.query()) }

// GNB implements Backend.
func (c *Client) GNB(name string) (GNB, error) { return get[GNB](c, "gnbs/"+url.PathEscape(name)) }

// UEs implements Backend.
func (c *Client) UEs(f Filter) (Page[UE], error) { return get[Page[UE]](c, "ues"+f.query()) }

// Reload implements Backend.
func (c *Client) Reload() error { return post(c, "reload", struct{}{}) }

// Trace implements Backend. The channel also closes if the daemon ends.
func (c *Client) Trace(ctx context.Context, f Filter) (<-chan Event, error) {
	body, err := c.do(ctx, http.MethodGet, "trace"+f.query(), nil)
	if err != nil {
		return nil, err
	}
	events := make(chan Event, 256)
	go func() {
		defer close(events)
		defer func() { _ = body.Close() }()
		for decoder := json.NewDecoder(body); ; {
			var event Event
			if err := decoder.Decode(&event); err != nil {
				return
			}
			select {
			case events <- event:
			case <-ctx.Done():
				return
			}
		}
	}()
	return events, nil
}

// Collect follows a list's pages until it has f.Limit items, or all if that is zero.
func Collect[T any](list func(Filter) (Page[T], error), f Filter) (Page[T], error) {
	all := Page[T]{Items: []T{}}
	wanted := f.Limit
	for {
		page, err := list(f)
		all.Items = append(all.Items, page.Items...)
		all.Next = page.Next
		isLastPage := page.Next == 0
		hasEnough := wanted > 0 && len(all.Items) >= wanted
		if err != nil || isLastPage || hasEnough {
			return all, err
		}
		f.After = page.Next
		f.Limit = max(wanted-len(all.Items), 0)
	}
}
