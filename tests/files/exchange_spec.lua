-- NumPy, SciPy and h5py read what skoop writes, and the reverse.
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.files.support"

local same, refuses = support.same, support.refuses

describe("files from Python", function()
  local path = support.scratch()
  local block = sk.linspace(0, 23, 24):reshape(2, 3, 4)
  local types = { "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "g", "c8", "c16", "G" }

  setup(function()
    support.python(path "", ("types = '%s'.split()\n"):format(table.concat(types, " ")) .. [=[
import h5py, scipy.io, scipy.sparse
block = np.arange(24.).reshape(2, 3, 4)
for name in types:
    kind = np.dtype(name).kind
    values = {'u': block + 200, 'i': block - 12, 'f': block / 4 - 3, 'c': block + 1j * (1 - block)}[kind]
    for ends, mark in (('little', '<'), ('big', '>')):
        for order in 'CF':
            np.save(f'{name}-{ends}-{order}.npy', values.astype(np.dtype(name).newbyteorder(mark), order=order))
for version in (1, 2, 3):
    with open(f'version{version}.npy', 'wb') as file:
        np.lib.format.write_array(file, block, (version, 0))
np.save('long.npy', np.asfortranarray(np.arange(30000.).reshape(100, 300)))
np.save('halves.npy', np.array([6e-8, 65504, -np.inf, np.nan], 'f2'))
np.save('objects.npy', np.array([{}]))
np.save('records.npy', np.zeros(2, [('a', 'f8')]))
mixed = dict(block=block, flags=np.array([True, False]), one=2.5, none=np.zeros((0, 3)), z=np.array([[1 + 2j, 3]]),
             small=np.array([[-1, 2]], 'i2'), label='é€', labels=['ab', 'c'], deep=np.zeros((2,) * 5))
np.savez('plain.npz', objects=np.array([{}]), days=np.array(['2021-05-03'], 'M8[D]'), **mixed)
np.savez_compressed('packed.npz', **mixed)
np.savez_compressed('zeros.npz', a=np.zeros(10 ** 6))
mixed.update(run={'x': [1., 2.], 'inner': {'y': 3}}, cells=np.array([1, 'a'], object), thin=scipy.sparse.eye(2))
scipy.io.savemat('plain.mat', mixed)
scipy.io.savemat('packed.mat', mixed, do_compression=True)
scipy.io.savemat('four.mat', {'x': block[0]}, format='4')
scipy.io.savemat('noise.mat', {'x': np.random.default_rng(1).random((20, 9))}, do_compression=True)
with h5py.File('new.mat', 'w', userblock_size=512) as file:
    file.create_dataset('block', data=block.T, compression='gzip').attrs['MATLAB_class'] = np.array('double', 'S7')
with open('new.mat', 'r+b') as file:
    file.write(b'MATLAB 7.3 MAT-file'.ljust(116) + bytes(8) + b'\0\2IM')
np.savetxt('saved.txt', block[0] / 7, header='a b c d')
]=])
  end)

  it("reads every numeric type, in both byte orders and both axis orders", function()
    local expected = { u = block + 200, i = block - 12, f = block / 4 - 3, c = block + sk.i * (1 - block) }
    expected.g, expected.G = expected.f, expected.c
    for _, name in ipairs(types) do
      for _, layout in ipairs { "little-C", "little-F", "big-C", "big-F" } do
        same(expected[name:sub(1, 1)], sk.read(path(("%s-%s.npy"):format(name, layout))))
      end
    end
    for version = 1, 3 do same(block, sk.read(path(("version%d.npy"):format(version)))) end
    same(sk.linspace(0, 29999, 30000):reshape(100, 300), sk.read(path "long.npy"))
    same({ 2 ^ -24, 65504, -math.huge, 0 / 0 }, sk.read(path "halves.npy"))
    refuses("never loaded", sk.read, path "objects.npy")
    refuses("structured array", sk.read, path "records.npy")
  end)

  for _, name in ipairs { "plain.npz", "packed.npz", "plain.mat", "packed.mat" } do
    it("reads " .. name, function()
      local data = sk.read(path(name))
      same(block, data:get "block")
      same({ 1, 0 }, data:get("flags"):reshape(2))
      same({ 2.5 }, data:get("one"):reshape(1))
      same({ { sk.complex(1, 2), 3, -1, 2 } }, data:get("z", "small"))
      assert.same({ 0, 3 }, data:get("none").shape)
      assert.same({ "é€" }, data:text "label")
      assert.same({ "ab", "c" }, data:text "labels")
      refuses("axes", data.get, data, "deep")
      refuses("cannot stand beside", data.get, data, "z", "block")
    end)
  end

  it("reads the fields of MATLAB structures, and says what it cannot read", function()
    for _, name in ipairs { "plain.mat", "packed.mat" } do
      local data = sk.read(path(name))
      same({ { 1, 2, 3 } }, data:get("run.x", "run.inner.y"))
      refuses("cell array", data.get, data, "cells")
      refuses("sparse", data.get, data, "thin")
    end
    local data = sk.read(path "plain.npz")
    refuses("never loaded", data.get, data, "objects")
    refuses("not numeric", data.get, data, "days")
  end)

  it("reads MAT versions 4 and 7.3, and savetxt", function()
    same(block[1], sk.read(path "four.mat"):get "x")
    same(block, sk.read(path "new.mat"):get "block")
    same(block[1] / 7, sk.read(path "saved.txt"):get("a", "b", "c", "d"))
  end)

  it("refuses a file that is cut short anywhere", function()
    for _, name in ipairs { "version1.npy", "packed.npz", "noise.mat", "four.mat", "new.mat" } do
      local bytes, cut = process.read_file(path(name)), path("cut-" .. name)
      for size = 1, #bytes - 1, #bytes // 97 + 1 do
        process.write_file(cut, bytes:sub(1, size))
        assert.is_false(pcall(sk.read, cut), ("%s cut to %d bytes"):format(name, size))
      end
    end
  end)

  it("never gives other numbers when a byte under a checksum has changed", function()
    for name, key in pairs { ["plain.npz"] = "block", ["packed.npz"] = "block", ["noise.mat"] = "x" } do
      local bytes, changed = process.read_file(path(name)), path("changed-" .. name)
      local right = support.exactly(sk.read(path(name)):get(key))
      for at = 137, #bytes, 7 do
        process.write_file(changed, bytes:sub(1, at - 1) .. string.char(bytes:byte(at) ~ 16) .. bytes:sub(at + 1))
        local ok, a = pcall(function() return sk.read(changed):get(key) end)
        assert.is_true(not ok or support.exactly(a) == right, ("%s, byte %d"):format(name, at))
      end
    end
  end)

  it("limits what a file may claim", function()
    refuses("raise the option max_bytes", sk.read, path "zeros.npz", { max_bytes = 1e6 })
    assert.equal(1e6, #sk.read(path "zeros.npz"):get "a")
    local header = "{'descr': '<f8', 'fortran_order': False, 'shape': (4294967296, 4294967296)}"
    process.write_file(path "huge.npy", "\x93NUMPY\1\0" .. ("<s2"):pack(header))
    refuses("cut short", sk.read, path "huge.npy")
    process.write_file(path "huge.npy", "\x93NUMPY\2\0\255\255\255\255")
    refuses("over the limit", sk.read, path "huge.npy")
  end)

  it("is read by Python in turn", function()
    local value = { block = block, z = { { sk.complex(1, 2), 3 } }, one = 2.5, label = "é€", labels = { "ab", "c" } }
    value.none = sk.zeros(0, 3)
    sk.write(path "out.npy", block)
    sk.write(path "out.npz", value)
    sk.write(path "out.mat", value)
    sk.write(path "out73.mat", value, { version = "7.3" })
    sk.write(path "out.csv", block[1] / 7)
    support.python(path "", [=[
import h5py, scipy.io
block = np.arange(24.).reshape(2, 3, 4)
assert np.array_equal(np.load('out.npy'), block)
assert np.array_equal(np.loadtxt('out.csv', delimiter=','), block[0] / 7)
for data in np.load('out.npz'), scipy.io.loadmat('out.mat'):
    assert np.array_equal(data['block'], block) and np.array_equal(data['z'], [[1 + 2j, 3]])
    assert data['one'].item() == 2.5 and data['none'].shape == (0, 3)
    assert data['label'].item() == 'é€' and [s.strip() for s in data['labels']] == ['ab', 'c']
with h5py.File('out73.mat') as file:
    assert np.array_equal(file['block'][()].T, block) and file['z']['imag'][0, 0] == 2
]=])
  end)
end)
