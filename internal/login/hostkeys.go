package login

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"sync"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/statedir"
)

// HostKeys returns an Ed25519, an ECDSA and an RSA key, which the state folder
// keeps. Each is made when a client first agrees on it: RSA keys are slow.
func HostKeys(state *statedir.Dir) []ssh.Signer {
	key := func(file string, generate func() (crypto.PrivateKey, error), keyType string, algorithms ...string) ssh.Signer {
		return &lazyKey{keyType, append(algorithms, keyType), sync.OnceValues(func() (ssh.Signer, error) { return load(state, file, generate) })}
	}
	return []ssh.Signer{
		key("host-key-ed25519", func() (crypto.PrivateKey, error) {
			_, private, err := ed25519.GenerateKey(rand.Reader)
			return private, err
		}, ssh.KeyAlgoED25519),
		key("host-key-ecdsa", func() (crypto.PrivateKey, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) }, ssh.KeyAlgoECDSA256),
		key("host-key-rsa", func() (crypto.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) },
			ssh.KeyAlgoRSA, ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256),
	}
}

func load(state *statedir.Dir, file string, generate func() (crypto.PrivateKey, error)) (ssh.Signer, error) {
	if state == nil {
		key, err := generate()
		if err != nil {
			return nil, err
		}
		return ssh.NewSignerFromKey(key)
	}
	var fresh []byte
	text, err := state.Keep(file, func() ([]byte, error) {
		key, err := generate()
		if err != nil {
			return nil, err
		}
		block, err := ssh.MarshalPrivateKey(key, "")
		if err == nil {
			fresh = pem.EncodeToMemory(block)
		}
		return fresh, err
	})
	if err != nil && fresh == nil { // a full disk is no reason to lock everyone out
		return nil, err
	}
	signer, err := ssh.ParsePrivateKey(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", state.Path(file), err)
	}
	return signer, nil
}

// A lazyKey is its own public key, whose type is known before it exists.
type lazyKey struct {
	keyType    string
	algorithms []string
	signer     func() (ssh.Signer, error)
}

func (k *lazyKey) Type() string             { return k.keyType }
func (k *lazyKey) Algorithms() []string     { return k.algorithms }
func (k *lazyKey) PublicKey() ssh.PublicKey { return k }

func (k *lazyKey) Marshal() []byte {
	signer, err := k.signer()
	if err != nil {
		return nil // Sign reports it
	}
	return signer.PublicKey().Marshal()
}

func (k *lazyKey) Verify(data []byte, signature *ssh.Signature) error {
	signer, err := k.signer()
	if err != nil {
		return err
	}
	return signer.PublicKey().Verify(data, signature)
}

func (k *lazyKey) Sign(random io.Reader, data []byte) (*ssh.Signature, error) {
	return k.SignWithAlgorithm(random, data, k.keyType)
}

func (k *lazyKey) SignWithAlgorithm(random io.Reader, data []byte, algorithm string) (*ssh.Signature, error) {
	signer, err := k.signer()
	if err != nil {
		return nil, err
	}
	if s, ok := signer.(ssh.AlgorithmSigner); ok {
		return s.SignWithAlgorithm(random, data, algorithm)
	}
	return nil, errors.New("the host key cannot sign with " + algorithm)
}
