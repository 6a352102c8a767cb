// Package login decides who may open an SSH connection, and holds the device's host keys.
package login

import (
	"bytes"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/GehirnInc/crypt"
	"github.com/GehirnInc/crypt/md5_crypt"
	"github.com/GehirnInc/crypt/sha256_crypt"
	"github.com/GehirnInc/crypt/sha512_crypt"
	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

const userList = "ietf-system:system/authentication/user"

// Accounts holds the administrator that flags describe, and the users of
// ietf-system. A user there with the administrator's name takes its place.
type Accounts struct {
	User, Password string
	Keys           []ssh.PublicKey
	// Running returns the running configuration.
	Running func() *tree.Node
}

var errDenied = errors.New("wrong user name, password or key")

// ServerConfig returns the SSH settings for one connection. If only is set, no other user may log in.
func (a *Accounts) ServerConfig(hostKeys []ssh.Signer, only string) *ssh.ServerConfig {
	verdict := func(c ssh.ConnMetadata, ok bool) (*ssh.Permissions, error) {
		if !ok || only != "" && c.User() != only {
			return nil, errDenied
		}
		return &ssh.Permissions{}, nil
	}
	config := &ssh.ServerConfig{
		ServerVersion: "SSH-2.0-pushlab",
		PasswordCallback: func(c ssh.ConnMetadata, password []byte) (*ssh.Permissions, error) {
			return verdict(c, a.knowsPassword(c.User(), string(password)))
		},
		KeyboardInteractiveCallback: func(c ssh.ConnMetadata, ask ssh.KeyboardInteractiveChallenge) (*ssh.Permissions, error) {
			answers, err := ask("", "", []string{"Password: "}, []bool{false})
			return verdict(c, err == nil && len(answers) == 1 && a.knowsPassword(c.User(), answers[0]))
		},
		PublicKeyCallback: func(c ssh.ConnMetadata, key ssh.PublicKey) (*ssh.Permissions, error) {
			return verdict(c, a.knowsKey(c.User(), key))
		},
	}
	for _, key := range hostKeys {
		config.AddHostKey(key)
	}
	return config
}

func equal(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

var schemes = map[string]func() crypt.Crypter{"$1$": md5_crypt.New, "$5$": sha256_crypt.New, "$6$": sha512_crypt.New}

// maxPassword bounds the hashing that a stranger can ask for, which grows with its square.
const maxPassword = 1024

func (a *Accounts) knowsPassword(name, password string) bool {
	user := a.Running().Get(userList).Find(name)
	if user == nil {
		return name == a.User && equal(password, a.Password)
	}
	hash := user.Get("password").Text()
	if plain, ok := strings.CutPrefix(hash, "$0$"); ok {
		return equal(password, plain)
	}
	scheme := schemes[hash[:min(3, len(hash))]]
	return scheme != nil && len(password) <= maxPassword && scheme().Verify(hash, []byte(password)) == nil
}

func (a *Accounts) knowsKey(name string, key ssh.PublicKey) bool {
	user := a.Running().Get(userList).Find(name)
	if user == nil {
		return name == a.User && slices.ContainsFunc(a.Keys, func(k ssh.PublicKey) bool { return bytes.Equal(k.Marshal(), key.Marshal()) })
	}
	for authorized := range user.All("authorized-key") {
		if authorized.Get("key-data").Text() == base64.StdEncoding.EncodeToString(key.Marshal()) {
			return true
		}
	}
	return false
}

// HashPasswords replaces each new "$0$" password by its hash (RFC 7317, crypt-hash).
func HashPasswords(before, after *tree.Node) (*tree.Node, error) {
	var failure error
	for old, e := range tree.ChangedEntries(before.Get(userList), after.Get(userList)) {
		leaf := e.Node.Get("password")
		plain, isPlain := strings.CutPrefix(leaf.Text(), "$0$")
		if !isPlain {
			continue
		}
		// The same password again is no change.
		v := old.Node.Get("password").Value()
		if scheme := sha512_crypt.New(); len(plain) > maxPassword {
			failure = fmt.Errorf("a password may have at most %d bytes", maxPassword)
		} else if !strings.HasPrefix(v.Text, "$6$") || scheme.Verify(v.Text, []byte(plain)) != nil {
			v = leaf.Value()
			v.Text, failure = scheme.Generate([]byte(plain), nil)
		}
		if failure != nil {
			return nil, failure
		}
		list := e.Node.Schema()
		path := schema.Path{{Node: list.DataParent.DataParent}, {Node: list.DataParent}, e.Node.Step(), leaf.Step()}
		after = after.SetAt(path, tree.NewLeaf(leaf.Schema(), v))
	}
	return after, nil
}

// ParseKeys reads public keys in the format of OpenSSH's authorized_keys.
func ParseKeys(text []byte) ([]ssh.PublicKey, error) {
	var keys []ssh.PublicKey
	for i, line := range bytes.Split(text, []byte("\n")) {
		if line = bytes.TrimSpace(line); len(line) == 0 || line[0] == '#' {
			continue
		}
		key, _, _, _, err := ssh.ParseAuthorizedKey(line)
		if err != nil {
			return nil, fmt.Errorf("line %d is not a public key such as \"ssh-ed25519 AAAA...\"", i+1)
		}
		keys = append(keys, key)
	}
	return keys, nil
}
