package agentcert

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/impatient-lab/impatient/internal/deploy"
)

// Agent is the subject of a certificate.
type Agent struct{ Name, Address string }

// WriteDirectory writes an authority and a key pair for each agent, and keeps those that directory has already.
// It calls report for each pair, with the path that lacks the extension.
func WriteDirectory(directory string, agents []Agent, report func(name, path string, isNew bool)) error {
	names := []string{"ca"}
	for _, agent := range agents {
		names = append(names, agent.Name)
	}
	paths := deploy.AssignBackendNames(names)
	for i, name := range paths {
		paths[i] = filepath.Join(directory, name)
	}
	if err := os.MkdirAll(directory, 0o700); err != nil {
		return err
	}
	authority, isNew, err := loadOrCreate(paths[0], NewAuthority)
	if err != nil {
		return err
	}
	report("the authority", paths[0], isNew)
	for i, agent := range agents {
		path := paths[i+1]
		_, isNew, err := loadOrCreate(path, func() (KeyPair, error) { return Issue(authority, agent.Name, agent.Address) })
		if err == nil {
			_, err = Load(paths[0]+".pem", path+".pem", path+".key", agent.Name)
		}
		if err != nil {
			return err
		}
		report(agent.Name, path, isNew)
	}
	return nil
}

// loadOrCreate reads the pair at path, or writes the result of create if neither of its files exists.
func loadOrCreate(path string, create func() (KeyPair, error)) (pair KeyPair, isNew bool, err error) {
	certificate, certificateErr := os.ReadFile(path + ".pem")
	key, keyErr := os.ReadFile(path + ".key")
	if !errors.Is(certificateErr, fs.ErrNotExist) || !errors.Is(keyErr, fs.ErrNotExist) {
		if err := errors.Join(certificateErr, keyErr); err != nil {
			return pair, false, fmt.Errorf("%s.pem and %[1]s.key must both be readable, or both be absent: %w", path, err)
		}
		return KeyPair{certificate, key}, false, nil
	}
	if pair, err = create(); err != nil {
		return pair, false, err
	}
	if err := os.WriteFile(path+".key", pair.Key, 0o600); err != nil {
		return pair, false, err
	}
	return pair, true, os.WriteFile(path+".pem", pair.Certificate, 0o644) //nolint:gosec // a certificate is public
}
