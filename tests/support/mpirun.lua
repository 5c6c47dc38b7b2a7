---The start of a command that runs on some ranks of this machine, over loopback only.
---Open MPI's leaks at exit are not ours to report.
---@param ranks integer
---@return string
return function(ranks)
  return "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 ASAN_OPTIONS=detect_leaks=0 "
    .. "mpirun --quiet --oversubscribe --host localhost --mca plm isolated --mca pml ob1 --mca btl self,tcp "
    .. "--mca btl_tcp_if_include lo --mca oob_tcp_if_include lo --mca odls_base_sigkill_timeout 0 -n " .. ranks
end
