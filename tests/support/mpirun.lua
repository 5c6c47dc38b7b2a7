-- The launcher of Open MPI 5 has none of these options. It takes loopback only where there is nothing else.
local BEFORE_5 = "--quiet --mca plm isolated --mca oob_tcp_if_include lo --mca odls_base_sigkill_timeout 0 "

---The start of a command that runs on some ranks of this machine, which talk over loopback only.
---Open MPI's leaks at exit are not ours to report.
---@param ranks integer
---@return string
return function(ranks)
  local pipe <close> = assert(io.popen "mpirun --version 2>&1")
  local version = tonumber(pipe:read("a"):match "(%d+)%.%d") or 0
  return "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 ASAN_OPTIONS=detect_leaks=0 "
    .. "mpirun --oversubscribe --host localhost --mca pml ob1 --mca btl self,tcp --mca btl_tcp_if_include lo "
    .. (version < 5 and BEFORE_5 or "") .. "-n " .. ranks
end
